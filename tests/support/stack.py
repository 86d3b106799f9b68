"""The service as real processes on a real broker, with topics of its own.

stack.use_inforouter(sim)
service = await stack.start()
result = await stack.run("GroupRenameRequested", group="A", new_name="B")
"""

import asyncio
import inspect
import itertools
import json
import os
import uuid
from pathlib import Path
from tempfile import TemporaryFile

import httpx
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import GroupCoordinatorNotAvailableError
from prometheus_client.parser import text_string_to_metric_families

from idbridge.kafka.admin import admin_client, close_quietly
from idbridge.kafka.topics import prepare_topics
from idbridge.sandbox.brokers.process import free_port
from tests.support.bridge import make_settings
from tests.support.forking import fork, start_afresh

ROOT = Path(__file__).parents[2]
PATIENCE = 90


async def eventually(condition, timeout=PATIENCE):
    """Poll until the condition, plain or async, gives something true, and return that."""
    async with asyncio.timeout(timeout):
        while True:
            value = condition()
            is_costly = inspect.isawaitable(value)  # It asks a server, whose work it would slow down.
            if value := (await value if is_costly else value):
                return value
            await asyncio.sleep(0.1 if is_costly else 0.02)


async def run_to_end(*command):
    process = await asyncio.create_subprocess_exec(*map(str, command), stderr=asyncio.subprocess.PIPE)
    _, errors = await process.communicate()
    assert process.returncode == 0, errors.decode()


def pipe_holding(content):
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    assert os.write(writing, content) == len(content), "It does not fit into a pipe."
    os.close(writing)
    return os.fdopen(reading, "rb")


def encode_command(type, id, **data):
    return json.dumps({"specversion": "1.0", "id": id, "source": "test", "type": type, "data": data}).encode()


class ServiceProcess:
    def __init__(self, process, port, log_file):
        self.process, self.port, self.log_file = process, port, log_file

    @property
    def output(self):
        return self.log_file.read_text()

    @property
    def logs(self):
        return [
            json.loads(line)
            for line in self.output.splitlines()
            if line.startswith("{") and line.endswith("}")
        ]

    async def get(self, path):
        """The response, or None while nothing listens."""
        try:
            async with httpx.AsyncClient(trust_env=False, verify=False, timeout=30) as client:
                return await client.get(f"http://127.0.0.1:{self.port}{path}")
        except httpx.TransportError:
            return None

    async def metric(self, name, **labels):
        """The sum of the samples that have those labels."""
        families = text_string_to_metric_families((await self.get("/metrics")).text)
        samples = [
            sample for family in families for sample in family.samples if sample.name == f"idbridge_{name}"
        ]
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())

    async def ready(self):
        async def check():
            assert self.process.returncode is None, self.output
            response = await self.get("/readyz")
            return response is not None and response.status_code == 200

        await eventually(check)

    async def wait(self):
        return await asyncio.wait_for(self.process.wait(), PATIENCE)

    async def stop(self):
        """SIGTERM. Returns the exit code."""
        self.process.terminate()
        return await self.wait()

    async def kill(self):
        if self.process.returncode is None:
            self.process.kill()
        await self.process.wait()


class Stack:
    """`settings` holds setting names without their prefix, in lower case. Change it before `start`."""

    launch = staticmethod(fork)

    def __init__(self, address, directory):
        name = self._name = f"t{uuid.uuid4().hex[:12]}"
        self.address, self.directory = address, directory
        self.settings = {
            "kafka_bootstrap_servers": address,
            "kafka_topic_prefix": name,
            "kafka_group_id": name,
            "kafka_session_timeout": 6,
            "index_dir": str(directory),
            "retry_backoff": 0.02,
            "retry_backoff_max": 0.2,
            "settle_time": 0.2,
            "inforouter_transfer_patience": 0.2,
        }
        self.topics = make_settings(**self.settings).topics
        self.services, self.results, self.result_records, self.dead_letters = [], [], [], []
        self.by_id = {}
        self.producer = self._consumer = self._collecting = None
        self._ids = itertools.count(1)

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        for service in self.services:
            await service.kill()
            print(f"--- {service.log_file.name}\n{service.output[-6000:]}")
        if self._collecting:
            self._collecting.cancel()
            await close_quietly(self._consumer.stop())
            await close_quietly(self.producer.stop())

    def use_inforouter(self, sim):
        self.settings |= {
            "inforouter_url": sim.url,
            "inforouter_username": sim.username,
            "inforouter_password": sim.password,
        }

    def use_omnitracs(self, sim):
        self.settings |= {
            "omnitracs_url": sim.url,
            "omnitracs_username": sim.username,
            "omnitracs_password": sim.password,
            "omnitracs_company_id": sim.company_id,
        }

    def environment(self, **settings):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("IDBRIDGE_")}
        ours = {
            f"IDBRIDGE_{k.upper()}": str(v) for k, v in (self.settings | settings).items() if v is not None
        }
        return inherited | ours | {"PYTHONPATH": str(ROOT)}

    async def connect(self):
        """Create the topics, and collect results and dead letters from now on."""
        if self.producer:
            return
        layout = await prepare_topics(make_settings(**self.settings))
        self.producer = AIOKafkaProducer(bootstrap_servers=self.address, enable_idempotence=True)
        self._consumer = AIOKafkaConsumer(bootstrap_servers=self.address, auto_offset_reset="earliest")
        await self.producer.start()
        await self._consumer.start()
        results = [TopicPartition(self.topics.results, partition) for partition in range(layout.partitions)]
        self._consumer.assign([*results, TopicPartition(self.topics.dead_letters, 0)])
        self._collecting = asyncio.create_task(self._collect())

    async def spawn(self, *flags, module="idbridge", command="run", source=None, **settings):
        """Start `idbridge run` without waiting for it. `source` is a folder with another release."""
        port = free_port()
        log_file = self.directory / f"{command}-{uuid.uuid4().hex[:6]}.log"
        with log_file.open("wb") as log, pipe_holding(b"") as nothing:
            process = await (start_afresh if source else self.launch)(
                *(module, command, *map(str, flags)),
                env=self.environment(**{"http_port": port} | settings)
                | ({"PYTHONPATH": str(source)} if source else {}),
                cwd=self.directory,
                stdin=nothing,
                stdout=log,
                stderr=log,
            )
        self.services.append(ServiceProcess(process, port, log_file))
        return self.services[-1]

    async def start(self, **settings):
        await self.connect()
        service = await self.spawn(**settings)
        await service.ready()
        return service

    async def cli(self, *arguments, stdin="", **settings):
        """Run `idbridge` with these arguments. Returns its exit code, standard output and standard error."""
        with pipe_holding(stdin.encode()) as typed, TemporaryFile() as output, TemporaryFile() as errors:
            process = await self.launch(
                *("idbridge", *map(str, arguments)),
                env=self.environment(**settings) | {"COLUMNS": "200"},
                cwd=self.directory,
                stdin=typed,
                stdout=output,
                stderr=errors,
            )
            code = await asyncio.wait_for(process.wait(), PATIENCE)
            for file in output, errors:
                file.seek(0)
            return code, output.read().decode(), errors.read().decode()

    async def send(self, type, *, id=None, partition=0, **data):
        """Send one command, and return its id."""
        id = id or f"c{next(self._ids)}"
        await self.send_raw(encode_command(type, id, **data), partition=partition)
        return id

    async def send_raw(self, value, *, key=b"test", headers=(), partition=0):
        await self.connect()
        return await self.producer.send_and_wait(
            self.topics.commands, value, key, partition, headers=list(headers)
        )

    async def send_all(self, commands, *, partition=0):
        """Send (type, data) pairs in batches, and return their ids."""
        await self.connect()
        ids = []
        for type, data in commands:
            ids.append(f"c{next(self._ids)}")
            await self.producer.send(
                self.topics.commands, encode_command(type, ids[-1], **data), b"test", partition
            )
        await self.producer.flush()
        return ids

    async def result_of(self, id, *, count=1):
        """The data of the command's latest result, once it has that many."""
        await eventually(lambda: len(self.by_id.get(id, ())) >= count)
        return self.by_id[id][-1]["data"]

    async def run(self, type, **data):
        return await self.result_of(await self.send(type, **data))

    async def committed(self, partition=0):
        async with admin_client(make_settings(**self.settings)) as admin:
            try:
                offsets = await admin.list_consumer_group_offsets(self.settings["kafka_group_id"])
            except GroupCoordinatorNotAvailableError:  # No group has ever joined this broker.
                return None
        committed = offsets.get(TopicPartition(self.topics.commands, partition))
        return committed.offset if committed else None

    async def delete_topics(self):
        """Each client reads the metadata of every topic as it connects."""
        async with admin_client(make_settings(kafka_bootstrap_servers=self.address)) as admin:
            ours = [name for name in await admin.list_topics() if name.startswith(self._name)]
            await admin.delete_topics(ours)

    async def _collect(self):
        async for record in self._consumer:
            if record.topic == self.topics.dead_letters:
                self.dead_letters.append(record)
                continue
            event = json.loads(record.value)
            self.result_records.append(record)
            self.results.append(event)
            self.by_id.setdefault(event["data"]["command_id"], []).append(event)
