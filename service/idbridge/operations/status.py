"""How the service is doing, as Kafka sees it."""

from collections import Counter
from dataclasses import dataclass

from idbridge.kafka.scan import Scanner
from idbridge.operations.group import Member, committed_offsets, describe_group
from idbridge.operations.letters import WAITING, read_letters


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
    topic: str
    partitions: list[Progress]
    lag: int
    #: Those that wait for a decision, by error code.
    dead_letters: dict[str, int]


async def read_status(scanner: Scanner) -> ServiceStatus:
    topic = scanner.settings.topics.commands
    scanner.require(topic)
    state, members = await describe_group(scanner)
    committed = await committed_offsets(scanner)
    partitions = [
        Progress(
            number,
            committed.get(number),
            span.stop,
            len(range(max(committed.get(number, 0), span.start), span.stop)),
        )
        for number, span in sorted((await scanner.spans(topic)).items())
    ]
    # A dry-run service creates no dead-letter topic.
    never_ran = not committed and scanner.settings.topics.dead_letters not in scanner.partitions
    letters = [] if never_ran else await read_letters(scanner)
    causes = Counter(letter.code for letter in letters if letter.state == WAITING)
    return ServiceStatus(
        group=scanner.settings.kafka_group_id,
        state=state,
        members=members,
        topic=topic,
        partitions=partitions,
        lag=sum(progress.lag for progress in partitions),
        dead_letters=dict(causes.most_common()),
    )
