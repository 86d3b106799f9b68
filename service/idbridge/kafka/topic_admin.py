"""Describes and creates topics, on brokers that may refuse or change a setting."""

import asyncio
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import NamedTuple

import structlog
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import (
    InvalidConfigurationError,
    InvalidRequestError,
    KafkaError,
    NoError,
    PolicyViolationError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
    for_code,
)
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.produce import ProduceRequest

from idbridge.engine.ports import FatalError
from idbridge.settings.kafka import KafkaSettings

#: No guarantee needs these. Without them, expired entries stay longer and large letters are cut and marked.
_TUNING = ("segment.ms", "max.message.bytes")
_REFUSED_SETTINGS = (PolicyViolationError, InvalidConfigurationError, InvalidRequestError)
_APPEAR_TRIES = 100

_NO_SUCH_PARTITION = 2**31 - 1

log = structlog.get_logger()


@dataclass(frozen=True)
class TopicSpec:
    name: str
    partitions: int
    configs: Mapping[str, str] = field(default_factory=dict)
    #: The settings that the broker may refuse or change.
    tuning: tuple[str, ...] = field(default=_TUNING, compare=False)

    def fallbacks(self) -> list["TopicSpec"]:
        """Itself, and then without ever more of the settings that are only tuning."""
        tuning = [name for name in self.configs if name in self.tuning]
        return [
            replace(
                self, configs={name: value for name, value in self.configs.items() if name not in dropped}
            )
            for count in range(len(tuning) + 1)
            for dropped in combinations(tuning, count)
        ]

    def create_command(self, settings: KafkaSettings) -> str:
        configs = "".join(f" --config {name}={value}" for name, value in self.configs.items())
        return (
            f"kafka-topics.sh --bootstrap-server {settings.kafka_bootstrap_servers} "
            f"--create --topic {self.name} --partitions {self.partitions}{configs}"
        )


async def partition_counts(admin: AIOKafkaAdminClient) -> dict[str, int]:
    # Asking for topics by name would make a broker create them, with the wrong settings.
    return {
        topic["topic"]: len(topic["partitions"])
        for topic in await admin.describe_topics()
        if topic["partitions"]
    }


async def topic_configs(admin: AIOKafkaAdminClient, topic: str) -> dict[str, str]:
    """Empty where the broker will not tell."""
    try:
        responses = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
    except KafkaError:
        return {}
    resources = [resource for response in responses for resource in response.resources]
    return {entry[0]: entry[1] for resource in resources for entry in resource[4] if entry[1] is not None}


async def create_missing(admin: AIOKafkaAdminClient, settings: KafkaSettings, specs: list[TopicSpec]) -> None:
    """Returns once every topic exists."""
    counts = await partition_counts(admin)
    missing = [spec for spec in specs if spec.name not in counts]
    if not missing:
        return None
    replicas = settings.kafka_replication_factor or min(3, len((await admin.describe_cluster())["brokers"]))
    answers = await asyncio.gather(*(_create(admin, spec, replicas) for spec in missing))
    refused = [answer for answer in answers if answer.error not in (NoError, TopicAlreadyExistsError)]
    if not refused:
        for _ in range(_APPEAR_TRIES):
            if {spec.name for spec in missing} <= (await partition_counts(admin)).keys():
                return await _check_created(admin, [each.spec for each in answers if each.error is NoError])
            await asyncio.sleep(0.1)
    causes = ", ".join(sorted({answer.error.__name__ for answer in refused or answers}))
    lines = [
        f"Some topics are missing, or hidden by an ACL, and the broker did not create them ({causes}). "
        "Create them with:",
        *(f"  {answer.spec.create_command(settings)}" for answer in refused or answers),
    ]
    if by_policy := [answer for answer in refused if answer.error in _REFUSED_SETTINGS]:
        lines += [f"The broker refused {each.spec.name}: {each.message!r}" for each in by_policy]
        lines.append(
            "idbridge does not leave out retention or compaction by itself. To ask for what the broker "
            "allows, set IDBRIDGE_JOURNAL_RETENTION, IDBRIDGE_DEAD_LETTER_RETENTION or "
            "IDBRIDGE_KAFKA_REPLICATION_FACTOR, or create the topics as docs/managed-kafka.md says."
        )
    raise FatalError("\n".join(lines))


class _Answer(NamedTuple):
    #: What was last asked for.
    spec: TopicSpec
    error: type[KafkaError]
    message: str


async def _create(admin: AIOKafkaAdminClient, wanted: TopicSpec, replicas: int) -> _Answer:
    """Brokers name the setting that they refuse in words of their own, or not at all, so it tries."""
    for spec in wanted.fallbacks():
        topic = NewTopic(spec.name, spec.partitions, replicas, topic_configs=dict(spec.configs))
        [(_, code, *message)] = (await admin.create_topics([topic])).topic_errors
        answer = _Answer(spec, for_code(code), " ".join(filter(None, message)))
        if answer.error not in _REFUSED_SETTINGS:
            break
    if answer.error is NoError and (dropped := sorted(wanted.configs.keys() - spec.configs.keys())):
        log.warning(
            "created a topic without tuning that the broker refused", topic=spec.name, without=dropped
        )
    return answer


async def _check_created(admin: AIOKafkaAdminClient, specs: list[TopicSpec]) -> None:
    """A broker may accept a setting and apply another."""
    changed = []
    for spec in specs:
        needed = {name: value for name, value in spec.configs.items() if name not in spec.tuning}
        actual = await topic_configs(admin, spec.name) if needed else {}
        changed += [
            f"The broker created {spec.name} with {name}={actual[name]}, and not {value}."
            for name, value in needed.items()
            if set(re.findall(r"[\w-]+", actual.get(name, value))) != set(value.split(","))
        ]
    if changed:
        raise FatalError("\n".join([*changed, "Correct that, or run this again to go on with it as it is."]))


async def lacks_right(admin: AIOKafkaAdminClient, right: str, topic: str) -> bool:
    """Read or Write. A broker checks the right first, so ask for a partition that no topic has."""
    request = (
        FetchRequest(0, 0, 1, 0, [(topic, [(_NO_SUCH_PARTITION, 0, 1)])])
        if right == "Read"
        else ProduceRequest(None, 1, 1000, [(topic, [(_NO_SUCH_PARTITION, b"")])])
    )
    answers = (await admin._send_request(request)).topics
    return any(each[1] == TopicAuthorizationFailedError.errno for _, places in answers for each in places)
