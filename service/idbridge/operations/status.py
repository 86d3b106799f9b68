"""How the service is doing, as Kafka sees it."""

from dataclasses import dataclass

from idbridge.kafka.scan import Scanner
from idbridge.messages.checkpoint import TargetState
from idbridge.operations.group import Member, describe_group, dry_run_instances, read_commits
from idbridge.operations.health import commands_topic_findings, read_extents, target_states
from idbridge.operations.index.letters import current_letters
from idbridge.operations.scheduled import scheduled_topic_findings
from idbridge.settings.intake import IntakeSettings
from idbridge.targets.base import Finding


@dataclass(frozen=True, slots=True)
class Progress:
    partition: int
    committed: int | None
    end: int
    lag: int


@dataclass(frozen=True, slots=True)
class ServiceStatus:
    group: str
    state: str
    members: list[Member]
    #: Those of a dry-run service. They are looked for only while there are no members.
    dry_run_instances: int
    topic: str
    partitions: list[Progress]
    lag: int
    #: How many commands wait for their time, as of the last commits.
    scheduled: int
    #: Those that wait for a decision, by error code.
    dead_letters: dict[str, int]
    #: Those that an instance cannot use.
    targets: dict[str, TargetState]
    problems: list[Finding]


async def read_status(scanner: Scanner, intake: IntakeSettings) -> ServiceStatus:
    topic = scanner.settings.topics.commands
    scanner.require(topic)
    state, members = await describe_group(scanner)
    commits = await read_commits(scanner)
    committed = {number: commit.offset for number, commit in commits.items()}
    partitions = [
        Progress(
            number,
            committed.get(number),
            extent.end,
            len(range(max(committed.get(number, 0), extent.start), extent.end)),
        )
        for number, extent in (await read_extents(scanner)).items()
    ]
    # A dry-run service creates no dead-letter topic.
    never_ran = not committed and scanner.settings.topics.dead_letters not in scanner.partitions
    causes = {}
    if not never_ran:
        async with current_letters(scanner, intake) as letters:
            causes = letters.causes()
    return ServiceStatus(
        group=scanner.settings.kafka_group_id,
        state=state,
        members=members,
        dry_run_instances=0 if members else await dry_run_instances(scanner),
        topic=topic,
        partitions=partitions,
        lag=sum(progress.lag for progress in partitions),
        scheduled=sum(
            each.checkpoint.schedule.contents.commands for each in commits.values() if each.checkpoint
        ),
        dead_letters=causes,
        targets=target_states(commits) if members else {},
        problems=await commands_topic_findings(scanner) + await scheduled_topic_findings(scanner),
    )
