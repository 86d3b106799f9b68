"""One measured run: a consumer and the simulator, each in its own process, on fresh topics."""

import asyncio
import json
import signal
import statistics
import sys
import tempfile
import time
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import httpx
import psutil
from aiokafka import AIOKafkaConsumer, TopicPartition

from idbridge.sandbox.brokers.process import free_port
from tests.support.forking import start_afresh
from tests.support.journal import fill_journal
from tests.support.stack import Stack, encode_command, eventually

CONCURRENCY = 32


@dataclass
class Run:
    rate: float
    calls_per_command: float
    slots_busy: float
    peak_calls: int
    megabytes: float


class QuietStack(Stack):
    """Reads results only on request, so that the rig takes no CPU from what it measures."""

    launch = staticmethod(start_afresh)

    async def _collect(self):
        pass

    async def __aexit__(self, *failure):
        if failure[0] is None:
            for service in self.services:
                await service.kill()
            self.services.clear()
        await super().__aexit__(*failure)


@asynccontextmanager
async def open_rig(address, state, latency, partitions=1, slots=CONCURRENCY):
    """Yields the stack, a client of the simulator's control routes, and a reader of the results."""
    with tempfile.TemporaryDirectory() as directory:
        state_file, port = Path(directory, "state.json"), free_port()
        state_file.write_text(json.dumps(state))
        simulator = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "idbridge", "simulate", "inforouter"),
            *("--port", str(port), "--latency", str(latency), "--state", str(state_file)),
            stdout=asyncio.subprocess.PIPE,
        )
        try:
            lines = [(await simulator.stdout.readline()).decode().strip() for _ in range(3)]
            login = {
                name.removeprefix("IDBRIDGE_").lower(): value
                for name, value in (line.split("=") for line in lines)
            }
            control = httpx.AsyncClient(
                base_url=f"http://127.0.0.1:{port}/_sim", trust_env=False, timeout=300
            )
            results = AIOKafkaConsumer(bootstrap_servers=address, auto_offset_reset="earliest")
            async with QuietStack(address, Path(directory)) as stack, control, results:
                # Only the long session differs from the defaults: the rig freezes consumers while it sends.
                stack.settings = {
                    name: value for name, value in stack.settings.items() if name.startswith("kafka")
                }
                stack.settings |= login | {
                    "inforouter_concurrency": slots,
                    "kafka_partitions": partitions,
                    "kafka_session_timeout": 120,
                }
                await stack.connect()
                yield stack, control, results
        finally:
            simulator.kill()
            await simulator.wait()


async def measure(address, workload, *, latency, peer=None, partitions=1, instances=1):
    """From the moment that a warm consumer faces the whole backlog, to its last result in Kafka."""
    async with open_rig(address, workload.state, latency, partitions) as (stack, control, results):
        published = _counter(stack, results, partitions)
        module = "benchmarks.peer" if peer else "idbridge"
        services = [await stack.spawn(module=module, peer=peer) for _ in range(instances)]
        await _warm_up(stack, services, published, partitions)
        for service in services:
            service.process.send_signal(signal.SIGSTOP)
        for number in range(partitions):
            await stack.send_all(workload.commands[number::partitions], partition=number)
        await control.delete("/stats")
        total, memory = await published() + len(workload.commands), 0

        started = time.monotonic()
        for service in services:
            service.process.send_signal(signal.SIGCONT)
        while await published() < total:
            memory = max(memory, *(psutil.Process(each.process.pid).memory_info().rss for each in services))
            assert all(service.process.returncode is None for service in services), "a consumer ended"
            await asyncio.sleep(0.05)
        seconds = time.monotonic() - started

        calls = (await control.get("/stats")).json()
        assert workload.is_right((await control.get("/state")).json()), (
            "the directory ended in the wrong state"
        )
        return Run(
            rate=len(workload.commands) / seconds,
            calls_per_command=calls["calls"] / len(workload.commands),
            slots_busy=calls["busy_seconds"] / (seconds * CONCURRENCY * instances),
            peak_calls=calls["peak_in_flight"],
            megabytes=memory / 1e6,
        )


async def lockout(address, workload, *, latency, behind=0, faults=()):
    """Seconds from sending the leavers to a service with 8 slots, until the last of them is disabled.

    The service has read the commands before them, and is working on those. The simulator is the witness.
    """
    offboardings = [command for command in workload.commands if command[0] == "UserOffboarded"]
    ahead, leavers = workload.commands[: -len(offboardings)], [data["user"] for _, data in offboardings]
    async with open_rig(address, workload.state, latency, slots=8) as (stack, control, results):
        service = await stack.spawn()
        published = _counter(stack, results, 1)
        await _warm_up(stack, [service], published, 1)
        await control.put("/faults", json={"rules": faults, "latency": latency})
        await stack.send_all(ahead)

        async def is_read():
            finished = await published() - 1
            return finished + await service.metric("commands_buffered") >= len(ahead)

        async def arrived():
            return (await control.get("/stats")).json()["operations"].get("ChangeUserStatus") == len(leavers)

        await eventually(is_read)
        assert len(ahead) - (await published() - 1) >= behind, "too much of the backlog has finished"
        started = time.monotonic()
        await stack.send_all(offboardings)
        await eventually(arrived)
        seconds = time.monotonic() - started + latency
        await asyncio.sleep(2 * latency)
        users = (await control.get("/state")).json()["users"]
        assert not any(users[leaver]["enabled"] for leaver in leavers), "a leaver is still enabled"
        return seconds


async def round_trips(address, workload):
    """How deep one command is, with 8 slots, and its calls. They are so slow that nothing else counts."""
    latency = 1.0
    async with open_rig(address, workload.state, latency, slots=8) as (stack, control, results):
        published = _counter(stack, results, 1)
        await _warm_up(stack, [await stack.spawn()], published, 1)
        await control.delete("/stats")
        await stack.send_all(workload.commands)

        async def answered():
            return await published() == 2

        await eventually(answered)
        calls = (await control.get("/stats")).json()
        assert workload.is_right((await control.get("/state")).json())
        return round(calls["span_seconds"] / latency), calls["calls"]


def _counter(stack, results, partitions):
    places = [TopicPartition(stack.topics.results, number) for number in range(partitions)]

    async def published():
        return sum((await results.end_offsets(places)).values())

    return published


async def _warm_up(stack, services, published, partitions):
    async def shared_evenly():
        ready = [await service.get("/readyz") for service in services]
        shares = [await each.metric("assigned_partitions") for each in services if all(ready)]
        return shares == [partitions / len(services)] * len(services) and all(
            answer.is_success for answer in ready
        )

    async def answered():
        return await published() >= 1

    if len(services) > 1:
        await eventually(shared_evenly)
    await stack.send("GroupRenameRequested", domain="Docs", group="never-there", new_name="never-made")
    await eventually(answered)


async def idle_overhead(address, workload):
    """Median milliseconds from sending one command to reading its result, less its HTTP calls."""
    async with open_rig(address, workload.state, 0) as (stack, control, results):
        service = await stack.start()
        results.assign([TopicPartition(stack.topics.results, 0)])
        overheads = []
        for number, (type, data) in enumerate(workload.commands):
            calls_before = await service.metric("target_call_duration_seconds_sum")
            await asyncio.sleep(0.1)
            started = time.monotonic()
            await stack.send_raw(encode_command(type, str(number), **data))
            await results.getone()
            seconds = time.monotonic() - started
            overheads.append(
                seconds - await service.metric("target_call_duration_seconds_sum") + calls_before
            )
        assert workload.is_right((await control.get("/state")).json())
        return 1000 * statistics.median(overheads)


async def takeover(address, commands):
    """Seconds to restore a journal that is not compacted yet, and the megabytes in use after it."""
    async with open_rig(address, {}, 0) as (stack, _, _):
        await fill_journal(stack, commands, with_intents=True)
        service = await stack.start()
        [restored] = [line for line in service.logs if line["event"] == "journal restored"]
        return restored["seconds"], psutil.Process(service.process.pid).memory_info().rss / 1e6


async def scheduled(address, count):
    """That many wait for one moment, through a restart. Returns each figure with its target."""
    state = {"users": {f"u{number}": {} for number in range(count)}}
    async with open_rig(address, state, 0) as (stack, control, results):
        published, peaks = _counter(stack, results, 1), {"MB": 0, "buffered": 0}

        async def watch(service, until):
            while not await until():
                assert service.process.returncode is None, "the service ended"
                megabytes = psutil.Process(service.process.pid).memory_info().rss / 1e6
                peaks["MB"] = max(peaks["MB"], megabytes)
                peaks["buffered"] = max(peaks["buffered"], await service.metric("commands_buffered"))
                await asyncio.sleep(0.5)

        async def has_published(total):
            return await published() >= total

        service, started = await stack.start(), time.time()
        due = round(started + 30 + count / 500)
        when = {"effective_at": datetime.fromtimestamp(due, UTC).isoformat()}
        await stack.send_all(("UserSuspended", {"user": user} | when) for user in state["users"])
        await watch(service, lambda: has_published(count))
        print(f"scheduled {count / (time.time() - started):.0f}/s", peaks, file=sys.stderr, flush=True)
        await service.stop()
        service = await stack.start(brake_limit=0)
        [restored] = [line for line in service.logs if line["event"] == "journal restored"]
        assert await service.metric("scheduled_commands") == count
        assert time.time() < due, "this machine took too long to schedule them"

        results.assign([TopicPartition(stack.topics.results, 0)])
        await results.seek_to_end()
        first = (await results.getone()).timestamp / 1000 - due
        results.pause(*results.assignment())
        await watch(service, lambda: has_published(2 * count))
        print(f"ran {count / (time.time() - due):.0f}/s", peaks, file=sys.stderr, flush=True)
        users = (await control.get("/state")).json()["users"]
        assert not any(users[user]["enabled"] for user in state["users"]), "a user is still enabled"
        return {
            "takeover, s": (restored["seconds"], "<", 15),
            "s from their time to the first result": (first, "<", 2),
            "most commands in the buffer": (peaks["buffered"], "<=", 5000),
            "MB": (peaks["MB"], "<", 200),
        }
