"""The topics that the service needs, and what it checks of those that are there."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import structlog
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from idbridge.engine.ports import FatalError
from idbridge.engine.renewal import Retention
from idbridge.kafka.admin import admin_client
from idbridge.kafka.topic_admin import TopicSpec, create_missing, partition_counts, topic_configs
from idbridge.settings.base import variable
from idbridge.settings.kafka import LEAST_RECORD_LIMIT, KafkaSettings

DEFAULT_MAX_MESSAGE_BYTES = 2**20
# Room for the largest command that a default broker takes, after decompression and with our headers.
DEAD_LETTER_MAX_BYTES = 8 * 2**20
#: More than a batch and a request add to one record.
RECORD_OVERHEAD = 1000
COMPACTED_COMMANDS = "Topic {} is compacted, so a command is lost when a later one has the same key."

log = structlog.get_logger()


@dataclass(frozen=True)
class Layout:
    """What the service has to know of its topics."""

    partitions: int
    retention: Retention
    #: None unless the journal is known to drop records by age alone.
    journal_kept_for: float | None
    dead_letter_max_bytes: int
    commands_are_compacted: bool


@dataclass(frozen=True)
class Shortfall:
    cause: str
    fix: str


def topic_specs(settings: KafkaSettings, existing: Mapping[str, int]) -> list[TopicSpec]:
    """The topics that the service needs, as it would create them."""
    topics = settings.topics
    partitions = existing.get(topics.commands, settings.kafka_partitions)
    journal = {
        "cleanup.policy": "compact,delete",
        "retention.ms": _milliseconds(settings.journal_retention),
        "segment.ms": _milliseconds(min(86400, settings.journal_retention)),
    }
    dead_letters = {
        "max.message.bytes": str(_largest_letter(settings)),
        "retention.ms": _milliseconds(settings.dead_letter_retention),
    }
    results = {"retention.ms": _milliseconds(settings.results_retention)}
    return [
        TopicSpec(topics.commands, partitions),
        # Some brokers allow only days. No command depends on it, and `find_shortfalls` tells of it.
        TopicSpec(topics.results, partitions, results, tuning=tuple(results)),
        TopicSpec(topics.dead_letters, 1, dead_letters),
        TopicSpec(topics.journal, partitions, journal),
    ]


async def find_problems(
    admin: AIOKafkaAdminClient, settings: KafkaSettings, counts: Mapping[str, int]
) -> list[str]:
    """What is wrong with the topics that exist, each with its remedy."""
    topics, problems = settings.topics, []
    commands, journal = counts.get(topics.commands), counts.get(topics.journal)
    if commands and journal and commands != journal:
        smaller = topics.journal if journal < commands else topics.commands
        problems.append(
            f"The journal topic {topics.journal} has {journal} partition(s) "
            f"and {topics.commands} has {commands}. "
            f"They must be equal: kafka-topics.sh --bootstrap-server {settings.kafka_bootstrap_servers} "
            f"--alter --topic {smaller} --partitions {max(commands, journal)}"
        )
    for topic in (topics.journal, topics.results, topics.dead_letters):
        configs = await topic_configs(admin, topic) if topic in counts else {}
        if int(configs.get("max.message.bytes", DEFAULT_MAX_MESSAGE_BYTES)) < LEAST_RECORD_LIMIT:
            problems.append(
                f"Topic {topic} takes too small a record for the largest result: "
                f"set its max.message.bytes to {DEFAULT_MAX_MESSAGE_BYTES} or more."
            )
        if topic != topics.journal and is_compacted(configs):
            problems.append(
                f"Topic {topic} is compacted, which would lose records: set cleanup.policy=delete."
            )
    return problems


async def find_shortfalls(
    admin: AIOKafkaAdminClient, settings: KafkaSettings, counts: Mapping[str, int]
) -> list[Shortfall]:
    """Where a topic gives less than idbridge would have asked for, and the service can work all the same."""
    topics, found = settings.topics, []
    journal, letters, results = [
        await topic_configs(admin, topic) if topic in counts else {}
        for topic in (topics.journal, topics.dead_letters, topics.results)
    ]
    unrecorded = "`history` and `undo` know nothing of an older command"
    for topic, configs, setting, effect in (
        (topics.journal, journal, "journal_retention", "a command that is sent again later runs again"),
        (topics.dead_letters, letters, "dead_letter_retention", "an older letter cannot be replayed"),
        (topics.results, results, "results_retention", unrecorded),
    ):
        wanted = getattr(settings, setting)
        if (kept := _retention(configs, wanted)) < int(wanted):
            length = f"{kept / 3600:g} hours" if kept < 2 * 86400 else f"{kept / 86400:g} days"
            command = alter_command(settings, topic, f"retention.ms={_milliseconds(wanted)}")
            fix = f"Lower {variable(setting)} to match, or run: {command}"
            found.append(Shortfall(f"{topic} keeps records for only {length}, so {effect}.", fix))
    if int(results.get("retention.bytes", -1)) > 0 and "delete" in results.get("cleanup.policy", ""):
        cause = (
            f"{topics.results} drops what is past {results['retention.bytes']} bytes, and then {unrecorded}."
        )
        found.append(Shortfall(cause, alter_command(settings, topics.results, "retention.bytes=-1")))
    if "cleanup.policy" in journal and not is_compacted(journal):
        cause = f"{topics.journal} is not compacted, so taking over a partition takes longer."
        found.append(Shortfall(cause, "Set its cleanup.policy to compact,delete if the brokers allow that."))
    wanted = _largest_letter(settings)
    if LEAST_RECORD_LIMIT <= (limit := int(letters.get("max.message.bytes", wanted))) < wanted:
        cause = f"{topics.dead_letters} takes only {limit} bytes, so a larger letter is cut short."
        fix = f"Set its max.message.bytes to {wanted}, or lower IDBRIDGE_KAFKA_MAX_REQUEST_BYTES to match."
        found.append(Shortfall(cause, fix))
    return found


async def prepare_topics(settings: KafkaSettings, *, dry_run: bool = False) -> Layout:
    """A dry-run service needs only the commands and results topics."""
    topics = settings.topics
    async with admin_client(settings) as admin:
        try:
            specs = topic_specs(settings, await partition_counts(admin))
            unused = (topics.journal, topics.dead_letters) if dry_run else ()
            await create_missing(admin, settings, [spec for spec in specs if spec.name not in unused])
            counts = await partition_counts(admin)
            if problems := await find_problems(admin, settings, counts):
                raise FatalError("\n".join(problems))
            for shortfall in [] if dry_run else await find_shortfalls(admin, settings, counts):
                log.warning("a topic falls short of the settings", cause=shortfall.cause, fix=shortfall.fix)
            return await read_layout(admin, settings, counts[topics.commands])
        except KafkaError as error:
            raise FatalError(f"Kafka did not describe or create the topics: {error}") from None


async def read_layout(admin: AIOKafkaAdminClient, settings: KafkaSettings, partitions: int) -> Layout:
    """Assumes the defaults where the broker will not tell."""
    topics = settings.topics
    commands, journal, dead_letters = [
        await topic_configs(admin, topic) for topic in (topics.commands, topics.journal, topics.dead_letters)
    ]
    max_bytes = int(dead_letters.get("max.message.bytes", DEFAULT_MAX_MESSAGE_BYTES))
    journal_retention = _retention(journal, settings.journal_retention)
    return Layout(
        partitions=partitions,
        retention=Retention(
            # The index forgets even if the topic does not, or it would grow for ever.
            journal=settings.journal_retention if journal_retention == math.inf else journal_retention,
            dead_letters=_retention(dead_letters, settings.dead_letter_retention),
        ),
        journal_kept_for=journal_retention if journal.get("retention.bytes") == "-1" else None,
        dead_letter_max_bytes=min(_largest_letter(settings), max_bytes) - RECORD_OVERHEAD,
        commands_are_compacted=is_compacted(commands),
    )


def alter_command(settings: KafkaSettings, topic: str, config: str) -> str:
    return (
        f"kafka-configs.sh --bootstrap-server {settings.kafka_bootstrap_servers} "
        f"--alter --topic {topic} --add-config {config}"
    )


def is_compacted(configs: Mapping[str, str]) -> bool:
    return "compact" in configs.get("cleanup.policy", "")


def _largest_letter(settings: KafkaSettings) -> int:
    return min(DEAD_LETTER_MAX_BYTES, settings.kafka_max_request_bytes)


def _retention(configs: Mapping[str, str], default: float) -> float:
    if "retention.ms" not in configs:
        return default
    seconds = int(configs["retention.ms"]) / 1000
    return seconds if seconds > 0 and "delete" in configs.get("cleanup.policy", "") else math.inf


def _milliseconds(seconds: float) -> str:
    return str(int(seconds * 1000))
