"""The four things that an operator can do. Each acts only on what it showed, and checks that again."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from typing import ClassVar

from idbridge.console.pages.links import link
from idbridge.engine.ports import FatalError
from idbridge.kafka.scan import Scanner, Spans
from idbridge.kafka.sender import CommandSender
from idbridge.operations import cancelling
from idbridge.operations.browsing import browse
from idbridge.operations.effects import effects_of
from idbridge.operations.following import follow_replays
from idbridge.operations.index.results import Event
from idbridge.operations.letters import WAITING, Letter
from idbridge.operations.replay import Replay, discard, plan_replay, recheck, send_replays
from idbridge.operations.scheduled import ScheduledCommand, read_scheduled
from idbridge.operations.selection import Selection
from idbridge.operations.subjects import Fields
from idbridge.operations.undo import Undo
from idbridge.operations.undo.plan import Plan
from idbridge.operations.undo.topics import open_topics
from idbridge.operations.undo.wording import cut_short, notes, question, totals
from idbridge.operations.wording import count
from idbridge.settings.intake import IntakeSettings

SOURCE = "idbridge-console"
#: Seconds to wait for results, as the command line does.
REPLAY_PATIENCE, PATIENCE = 600, 60


class Change(ABC):
    #: It also names the template.
    kind: ClassVar[str]
    title: str
    #: Where to go afterwards.
    back: str

    @property
    @abstractmethod
    def question(self) -> str | None:
        """What the operator is asked. None if the preview found nothing to do."""

    @property
    def decides_letters(self) -> bool:
        return True

    @property
    def has_more_to_follow(self) -> bool:
        """Whether `send` has left results to wait for."""
        return False

    @abstractmethod
    async def look(self, scanner: Scanner, intake: IntakeSettings, by: str) -> None:
        """Changes nothing."""

    @abstractmethod
    async def send(self, scanner: Scanner, intake: IntakeSettings, by: str, reason: str | None) -> None: ...

    async def follow(self, scanner: Scanner) -> None:
        """Waits for those results."""
        return


class ReplayLetters(Change):
    kind, back = "replay", "/dead-letters"

    def __init__(self, ids: Sequence[str], left_out: int, *, force: bool) -> None:
        self._ids, self.left_out, self.force = ids, left_out, force
        self.title = f"Replay {count(len(ids), 'dead letter')}"
        self.plan: list[Replay] = []
        self._results_before: Spans = {}

    @property
    def going(self) -> list[Replay]:
        return [each for each in self.plan if not each.skipped]

    @property
    def sent(self) -> list[Replay]:
        return [each for each in self.plan if each.offset is not None]

    @property
    def has_more_to_follow(self) -> bool:
        return bool(self.sent)

    @property
    def outcomes(self) -> list[tuple[str, int]]:
        return Counter(each.outcome for each in self.sent).most_common()

    @property
    def rows(self) -> list[Replay]:
        """Those that need a look come first."""

        def is_fine(each: Replay) -> bool:
            went_wrong = each.finished and (not each.succeeded or each.data.get("missing"))
            return not (each.warning or went_wrong)

        return sorted(self.plan, key=is_fine)

    @property
    def question(self) -> str | None:
        if not (going := self.going):
            return None
        return f"Replay {count(len(going), 'dead letter')}, and so {effects_of([e.command for e in going])}?"

    async def look(self, scanner: Scanner, intake: IntakeSettings, by: str) -> None:
        self.plan = await plan_replay(scanner, intake, Selection(ids=self._ids), force=self.force)

    async def send(self, scanner: Scanner, intake: IntakeSettings, by: str, reason: str | None) -> None:
        await recheck(scanner, intake, self.going, force=self.force)
        self._results_before = await scanner.spans(scanner.settings.topics.results)
        await send_replays(scanner, self.going, reason, lambda _: None, by=by)

    async def follow(self, scanner: Scanner) -> None:
        await follow_replays(scanner, self.sent, self._results_before, REPLAY_PATIENCE)


class DiscardLetters(Change):
    kind, back = "discard", "/dead-letters"

    def __init__(self, ids: Sequence[str], left_out: int) -> None:
        self._ids, self.left_out = ids, left_out
        self.title = f"Discard {count(len(ids), 'dead letter')}"
        self.letters: list[Letter] = []
        self.discarded: set[str] = set()

    @property
    def question(self) -> str | None:
        if not self.letters:
            return None
        effects = effects_of([each.command for each in self.letters])
        return f"A replay would {effects}. Discard {count(len(self.letters), 'dead letter')} instead?"

    async def look(self, scanner: Scanner, intake: IntakeSettings, by: str) -> None:
        self.letters, _ = await browse(scanner, intake, Selection(ids=self._ids), state=WAITING)

    async def send(self, scanner: Scanner, intake: IntakeSettings, by: str, reason: str | None) -> None:
        letters = await discard(scanner, intake, [each.id for each in self.letters], reason, by=by)
        self.discarded = {each.id for each in letters}


class UndoCommand(Change):
    kind, title = "undo", "Undo a command"

    def __init__(self, id: str, source: str) -> None:
        self._id, self._source, self.back = id, source, link("/history/timeline", id=id)
        self.plan: Plan | None = None
        self.report: Plan | None = None
        self.notes: dict[str, list[str]] = {}
        self.totals = ""

    @property
    def question(self) -> str | None:
        return question(self.plan) if self.plan and self.plan.has_work else None

    @property
    def decides_letters(self) -> bool:
        return bool(self.plan and self.plan.letters)

    async def look(self, scanner: Scanner, intake: IntakeSettings, by: str) -> None:
        async with open_topics(scanner, intake, by=by) as topics:
            undo = await Undo.find(topics, self._id, source=self._source, unattended=True, timeout=PATIENCE)
            self.plan = await undo.preview()
        self.notes = notes(self.plan)

    async def send(self, scanner: Scanner, intake: IntakeSettings, by: str, reason: str | None) -> None:
        assert self.plan
        async with open_topics(scanner, intake, by=by) as topics:
            whole_id = self.plan.original["command_id"]
            undo = await Undo.find(topics, whole_id, source=self._source, unattended=True, timeout=PATIENCE)
            await undo.preview()
            try:
                self.report = await undo.carry_out(self.plan, wait=True)
            finally:
                self.totals = cut_short(len(undo.sent))
        self.totals = totals(self.plan, self.report, len(undo.sent))


class CancelCommand(Change):
    kind, title, back = "cancel", "Cancel a scheduled command", "/scheduled"

    def __init__(self, id: str, source: str) -> None:
        self._id, self._source = id, source
        self.commands: list[ScheduledCommand] = []
        #: Other scheduled commands that would do the same.
        self.alike: list[Fields] = []
        self.results: list[Event] = []

    @property
    def question(self) -> str | None:
        return "Cancel it, so that it never runs?" if self.commands else None

    @property
    def decides_letters(self) -> bool:
        return False

    async def look(self, scanner: Scanner, intake: IntakeSettings, by: str) -> None:
        stored = await read_scheduled(scanner, with_cancelled=True)
        self.commands = self._still_waiting(stored)
        self.alike = cancelling.still_scheduled_alike(stored, self._places())

    async def send(self, scanner: Scanner, intake: IntakeSettings, by: str, reason: str | None) -> None:
        now = self._still_waiting(await read_scheduled(scanner, with_cancelled=True))
        if [each.result for each in now] != [each.result for each in self.commands]:
            raise FatalError("The command has changed since the preview. Nothing was cancelled.")
        async with CommandSender(scanner.settings, by=by) as sender:
            results = await cancelling.cancel(sender, self._places(), source=SOURCE, timeout=PATIENCE)
        self.results = [each.model_dump(mode="json", exclude_unset=True) for each in results]

    def _places(self) -> list[cancelling.Cancellable]:
        return [
            cancelling.Cancellable(self._id, self._source, e.partition, e.record_key) for e in self.commands
        ]

    def _still_waiting(self, stored: list[ScheduledCommand]) -> list[ScheduledCommand]:
        name = (self._id, self._source)
        found = [each for each in stored if (each.data["command_id"], each.data["command_source"]) == name]
        if waiting := [each for each in found if each.state in ("waiting", "overdue")]:
            return waiting
        if found and found[0].state == "cancelled":
            raise FatalError(f"{self._id!r} is already cancelled.")
        raise FatalError(f"Too late: {self._id!r} has started, or is not scheduled. Nothing was cancelled.")
