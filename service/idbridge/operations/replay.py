"""Plans and carries out replays and discards."""

from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from aiokafka import ConsumerRecord

from idbridge.engine.ports import FatalError
from idbridge.kafka.producer import Producer, producer_client
from idbridge.kafka.scan import PATIENCE, Scanner
from idbridge.kafka.sender import operator
from idbridge.messages.dead_letters import Header
from idbridge.messages.envelope import Command
from idbridge.messages.errors import ErrorCode
from idbridge.messages.results import Status
from idbridge.operations.decisions import Action, Decision, create_decisions_topic, write_decisions
from idbridge.operations.index.letters import Conditions, current_letters
from idbridge.operations.letters import UNREADABLE, WAITING, Letter, with_records
from idbridge.operations.overtaking import find_overtaken, is_still_ahead
from idbridge.operations.selection import Selection
from idbridge.operations.streams import commands_in
from idbridge.operations.wording import summary
from idbridge.settings.intake import IntakeSettings

CHUNK = 100
_LARGE_BYTES = 900_000
_OURS = frozenset(Header)
_REFUSED_AT_INTAKE = (
    ErrorCode.INVALID_MESSAGE,
    ErrorCode.MESSAGE_TOO_LARGE,
    ErrorCode.UNKNOWN_COMMAND_TYPE,
    ErrorCode.INVALID_COMMAND,
    ErrorCode.INVALID_NAME,
)
_NOT_UNDERSTOOD = (
    "Cannot be checked: it does not read as a command here. "
    "Set IDBRIDGE_INPUT_FORMAT and IDBRIDGE_FEED_* as they are for the service. "
    "If they are, the service now skips this event: discard it."
)


@dataclass(slots=True)
class Replay:
    letter: Letter
    #: What would be sent.
    record: ConsumerRecord | None = None
    command: Command | None = None
    skipped: bool = False
    #: Why it is skipped, or what to know although it is not.
    warning: str | None = None
    #: Where its copy landed in the letter's partition.
    offset: int | None = None
    #: Known only once it has been followed.
    finished: bool = False
    result: dict[str, Any] | None = None

    @property
    def succeeded(self) -> bool:
        return self.result is not None and not Status(self.result["data"]["status"]).is_dead_letter

    @property
    def action(self) -> str:
        if self.skipped:
            return "skip"
        return "release" if self.letter.status == Status.HELD else "replay"

    @property
    def data(self) -> dict[str, Any]:
        """Of its result. Empty without one."""
        return self.result["data"] if self.result else {}

    @property
    def outcome(self) -> str:
        return str(self.data.get("status", "no result" if self.finished else "queued"))

    @property
    def detail(self) -> str:
        if self.finished and not self.result:
            return "The service skipped it, or made a new dead letter of it."
        return summary(self.data)

    def skip(self, why: str) -> None:
        self.skipped, self.warning = True, why


async def plan_replay(
    scanner: Scanner, intake: IntakeSettings, selection: Selection, *, force: bool = False
) -> list[Replay]:
    """Changes nothing. `force` lets through what is overtaken, cannot be checked, or was discarded."""
    scanner.require(scanner.settings.topics.commands)
    async with current_letters(scanner, intake) as letters:
        selection = selection.with_whole_ids(letters)
        state = None if selection.ids else WAITING
        matching = letters.find(await selection.conditions(letters, scanner, state))
    plan = [Replay(letter) for letter in _choose(matching, set(selection.ids))]
    for replay in plan:
        if obstacle := _obstacle(scanner, replay.letter, force=force):
            replay.skip(obstacle)
    await _fetch(scanner, [replay for replay in plan if not replay.skipped])

    doubts = {}
    for replay in plan:
        if replay.record is None:
            continue
        replay.command = next((command for _, command in commands_in(replay.record, intake)), None)
        if replay.command is None and replay.letter.code in _REFUSED_AT_INTAKE:
            replay.warning = "It is no valid command, so it will most likely fail again."
        elif replay.command is None:
            doubts[replay.letter.id] = _NOT_UNDERSTOOD
        elif (replay.letter.status, replay.letter.code) == (Status.HELD, ErrorCode.HISTORY_EXPIRED):
            replay.warning = "It may have run before. Check the target before you release it."
    candidates = {
        replay.letter.id: (replay.letter, replay.command)
        for replay in plan
        if replay.command and not is_still_ahead(replay.command)
    }
    doubts |= await find_overtaken(scanner, intake, list(candidates.values()))
    for replay in plan:
        if replay.letter.id in doubts:
            replay.skipped, replay.warning = not force, doubts[replay.letter.id]
    return plan


async def recheck(scanner: Scanner, intake: IntakeSettings, agreed: list[Replay], *, force: bool) -> None:
    """Skip whatever was decided or overtaken while the operator was reading the preview."""
    selection = Selection(ids=[replay.letter.id for replay in agreed])
    now = {replay.letter.id: replay for replay in await plan_replay(scanner, intake, selection, force=force)}
    for replay in agreed:
        current = now[replay.letter.id]
        is_news = current.warning not in (None, replay.warning)  # `force` covers only what was shown.
        if current.skipped or is_news or current.letter.state != replay.letter.state:
            replay.skip(current.warning or f"It was {current.letter.state} meanwhile.")


def _choose(matching: list[Letter], named: set[str]) -> list[Letter]:
    """The waiting letters. One that was decided shows only if it was asked for, to say why it stays."""
    latest = {letter.command_id: letter for letter in matching if letter.command_id in named}
    return [
        letter
        for letter in matching
        if letter.state == WAITING or letter.id in named or latest.get(letter.command_id or "") is letter
    ]


def _obstacle(scanner: Scanner, letter: Letter, *, force: bool) -> str | None:
    topic, decision = scanner.settings.topics.commands, letter.decision
    if decision and not (force and decision.action == "discarded"):
        return f"Already {decision.action} by {decision.by} at {decision.time:%Y-%m-%d %H:%M:%S} UTC."
    if letter.code == UNREADABLE:
        return letter.message
    if letter.origin_topic != topic or letter.origin.partition not in range(scanner.partitions[topic]):
        return (
            f"It came from partition {letter.origin.partition} of {letter.origin_topic}, which is not read."
        )
    return None


async def _fetch(scanner: Scanner, replays: list[Replay]) -> None:
    by_id = {replay.letter.id: replay for replay in replays}
    cut: dict[tuple[int, int], list[tuple[Replay, ConsumerRecord]]] = {}
    async for letter, record in with_records(scanner, (replay.letter for replay in replays)):
        if letter.truncated:
            cut.setdefault(letter.origin[:2], []).append((by_id[letter.id], record))
        else:
            by_id[letter.id].record = record
    topic = scanner.settings.topics.commands
    async for original in scanner.read_at(topic, sorted(cut)):
        for replay, record in cut[original.partition, original.offset]:
            if replay.letter.is_copy_of(original):
                record.key, record.value = original.key, original.value
                record.headers = [header for header in original.headers if header[0] not in _OURS] + [
                    header for header in record.headers if header[0] != Header.TRUNCATED
                ]
                replay.record = record
    for replay in replays:
        if replay.record is None and replay.letter.truncated:
            replay.skip(f"It was cut short, and {topic} no longer holds the original. Have it sent again.")
        elif replay.record is None:
            replay.skip("It has just expired.")


async def send_replays(
    scanner: Scanner,
    plan: Sequence[Replay],
    reason: str | None,
    on_sent: Callable[[Letter], object],
    *,
    by: str | None = None,
) -> None:
    """Send first, record after: a letter copied twice is run once, and one never copied would be lost."""
    going = [(replay, replay.record) for replay in plan if replay.record and not replay.skipped]
    if not going:
        return
    settings = scanner.settings
    # A large command may have fitted its topic only because its sender compressed it.
    compress = any(len(record.value or b"") > _LARGE_BYTES for _, record in going)
    async with _deciding(scanner, compress=compress) as producer:
        for start in range(0, len(going), CHUNK):
            sent = []
            try:
                for replay, record in going[start : start + CHUNK]:
                    letter, copy = replay.letter, (record.key, record.value, record.headers)
                    replay.offset = await producer.send(
                        settings.topics.commands, *copy, partition=letter.origin.partition
                    )
                    sent.append(_decide(letter, "replayed", reason, by))
                    on_sent(letter)
            finally:
                await write_decisions(producer, settings, sent)


async def discard(
    scanner: Scanner, intake: IntakeSettings, ids: Sequence[str], reason: str | None, *, by: str | None = None
) -> list[Letter]:
    """Returns the letters that were still waiting, and now are not."""
    async with current_letters(scanner, intake) as index:
        letters = index.find(Conditions().among("id", ids).among("state", [WAITING])) if ids else []
    if letters:
        async with _deciding(scanner) as producer:
            for start in range(0, len(letters), CHUNK):
                decisions = [
                    _decide(letter, "discarded", reason, by) for letter in letters[start : start + CHUNK]
                ]
                await write_decisions(producer, scanner.settings, decisions)
    return letters


def _decide(letter: Letter, action: Action, reason: str | None, by: str | None) -> Decision:
    letter.decision = Decision(
        version=1,
        letter_id=letter.id,
        action=action,
        time=datetime.now(UTC),
        by=by or operator(),
        reason=reason,
        content=letter.content,
        first=letter.first,
    )
    return letter.decision


@asynccontextmanager
async def _deciding(scanner: Scanner, *, compress: bool = False) -> AsyncIterator[Producer]:
    await create_decisions_topic(scanner)
    try:
        async with producer_client(scanner.settings, PATIENCE, "gzip" if compress else None) as client:
            yield Producer(client, PATIENCE)
    except FatalError as error:
        raise FatalError(f"{error} It is safe to run this again once that is fixed.") from None
