"""What keeps commands from being applied, as far as Kafka shows it."""

import asyncio
import time
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime

from aiokafka import TopicPartition

from idbridge.kafka.admin import explained
from idbridge.kafka.extents import Extent, open_extents
from idbridge.kafka.owned import is_recreated
from idbridge.kafka.scan import PATIENCE, Scanner
from idbridge.kafka.topic_admin import topic_configs
from idbridge.kafka.topics import COMPACTED_COMMANDS, alter_command, is_compacted
from idbridge.messages.checkpoint import LOSS_SHOWN_FOR, TargetState, TopicProblem
from idbridge.operations.group import Commit, describe_group, dry_run_instances, read_commits
from idbridge.targets.base import Finding

# A transaction that is merely under way ends within this.
TRANSACTION_PATIENCE = 2.0
_CHECK = "Commands topic"
_SEND_AGAIN = "Have the producers send that time's commands again, with their ids."
_STATES = {
    TargetState.DOWN: "is down",
    TargetState.LOGIN_REFUSED: "refuses the login",
    TargetState.WRITES_FAIL: "answers reads and fails every write",
}


async def why_commands_wait(
    scanner: Scanner, *, target: str | None = None, partition: int | None = None
) -> list[str]:
    """Sentences about the instances, and about that target or all, for that partition or all."""
    group = scanner.settings.kafka_group_id
    _, members = await describe_group(scanner)
    if not members:
        return [describe_empty_group(group, await dry_run_instances(scanner))]
    commits = {n: commit for n, commit in (await read_commits(scanner)).items() if partition in (None, n)}
    states = target_states(commits)
    return [describe_target(name, state) for name, state in states.items() if target in (None, name)]


def target_states(commits: Mapping[int, Commit]) -> dict[str, TargetState]:
    """The targets that a running instance finds unusable."""
    current = (
        each.checkpoint for each in commits.values() if each.checkpoint and not each.checkpoint.is_final
    )
    return {name: state for checkpoint in current for name, state in checkpoint.targets.items()}


def describe_empty_group(group: str, dry_runs: int) -> str:
    advice = (
        "A dry-run service only plans them. A real `idbridge run`" if dry_runs else "Starting `idbridge run`"
    )
    return (
        f"Group {group} has no instance: nothing is applying commands. {advice} will apply "
        "everything that is queued, which `idbridge history --status queued` lists."
    )


def describe_target(name: str, state: TargetState) -> str:
    return f"Target {name} {_STATES[state]}, so its commands wait. The service's log has the cause."


async def commands_topic_findings(scanner: Scanner) -> list[Finding]:
    """What loses or blocks commands before the service reads them. Empty if nothing does."""
    topic = scanner.settings.topics.commands
    if topic not in scanner.partitions:
        return []
    commits = await read_commits(scanner)
    extents = await read_extents(scanner)
    findings = []
    with explained(f"describe {topic}"):
        configs = await topic_configs(scanner.admin, topic)
    if is_compacted(configs):
        fix = alter_command(scanner.settings, topic, "cleanup.policy=delete")
        findings.append(Finding(_CHECK, "failed", COMPACTED_COMMANDS.format(topic), fix))
    elif not configs:
        detail = f"This login cannot see whether {topic} is compacted, which would lose commands."
        findings.append(Finding(_CHECK, "warning", detail, "Grant this login DescribeConfigs on it."))
    for number, commit in sorted(commits.items()):
        if number in extents:
            findings += _losses(f"Partition {number} of {topic}", commit, extents[number])
    for number, offset in (await _open_transactions(scanner, extents)).items():
        detail = (
            f"Partition {number} of {topic} is blocked at offset {offset} by a producer's open transaction, "
            f"with {extents[number].end - offset} record(s) from there on."
        )
        fix = "Have that producer end it. If it has gone, see `kafka-transactions.sh find-hanging`."
        findings.append(Finding(_CHECK, "warning", detail, fix))
    return findings


async def read_extents(scanner: Scanner) -> dict[int, Extent]:
    topic = scanner.settings.topics.commands
    places = [TopicPartition(topic, number) for number in range(scanner.partitions[topic])]
    async with open_extents(scanner.settings, PATIENCE) as extents:
        with explained(f"read the offsets of {topic}"):
            return dict(enumerate(await asyncio.wait_for(asyncio.gather(*map(extents.of, places)), PATIENCE)))


def _losses(partition: str, commit: Commit, extent: Extent) -> Iterator[Finding]:
    """Those that the service has reported in the last day, and those that it has not seen yet."""
    checkpoint = commit.checkpoint
    losses = checkpoint.losses if checkpoint else {}
    recent = {problem: loss for problem, loss in losses.items() if loss.time > time.time() - LOSS_SHOWN_FOR}
    recreated, expired = recent.get(TopicProblem.RECREATED), recent.get(TopicProblem.EXPIRED)
    if recreated or is_recreated(checkpoint.log_start if checkpoint else None, commit.offset, extent):
        when = f" around {_moment(recreated.time)}" if recreated else ""
        detail = f"{partition} was deleted and made anew{when}. Commands that still waited in it are lost."
        yield Finding(_CHECK, "warning", detail, _SEND_AGAIN)
    # A running instance still has the records that it has read.
    is_running = checkpoint and not checkpoint.is_final and checkpoint.time > time.time() - PATIENCE
    read_to = checkpoint.started.below if checkpoint and is_running else commit.offset
    unreported = len(range(max(read_to, expired.below if expired else 0), extent.start))
    if expired and expired.records is None:
        detail = (
            f"{partition} may have dropped commands before they were applied. "
            f"It has lost its oldest records, and by {_moment(expired.time)} the group's offset had gone too."
        )
        yield Finding(_CHECK, "warning", detail, _SEND_AGAIN)
    elif lost := unreported + ((expired.records or 0) if expired else 0):
        when = f", by {_moment(expired.time)}" if expired and not unreported else ""
        detail = f"{partition} dropped up to {lost} command(s) before they were applied{when}."
        yield Finding(_CHECK, "warning", detail, f"{_SEND_AGAIN} Raise the topic's retention.")


async def _open_transactions(scanner: Scanner, extents: Mapping[int, Extent]) -> dict[int, int]:
    async def readable_ends() -> dict[int, int]:
        spans = await scanner.spans(scanner.settings.topics.commands)
        return {number: span.stop for number, span in spans.items() if span.stop < extents[number].end}

    if first := await readable_ends():
        await asyncio.sleep(TRANSACTION_PATIENCE)
        return dict(sorted(first.items() & (await readable_ends()).items()))
    return {}


def _moment(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M} UTC"
