"""Takes a change from its preview to its outcome, in the background, so that no closed tab can stop it."""

import asyncio
import secrets
from collections.abc import AsyncIterator
from concurrent.futures import Future, wait
from contextlib import asynccontextmanager, nullcontext
from dataclasses import dataclass, field
from enum import StrEnum

import structlog

from idbridge.clock import Clock
from idbridge.console.pages.changes import Change
from idbridge.console.pages.readings import Readings
from idbridge.console.pages.watch import explain
from idbridge.console.pages.worker import Worker, open_worker
from idbridge.kafka.scan import open_scanner
from idbridge.settings import Settings

#: Seconds for which a preview can be confirmed.
PREVIEW_LIFE = 900
MOST_BUSY, MOST_KEPT = 20, 100
#: Seconds that a stopping console gives to what is being sent.
_GRACE = 10

log = structlog.get_logger()


class Phase(StrEnum):
    LOOKING = "looking"
    PREVIEWED = "previewed"
    SENDING = "sending"
    FOLLOWING = "following"
    DONE = "done"
    FAILED = "failed"

    @property
    def is_busy(self) -> bool:
        return self in (Phase.LOOKING, Phase.SENDING, Phase.FOLLOWING)


@dataclass(slots=True)
class Action:
    change: Change
    #: Who asked for the preview. Nobody else can confirm it.
    by: str
    began: float
    id: str = field(default_factory=lambda: secrets.token_urlsafe(12))
    phase: Phase = Phase.LOOKING
    confirmed: float | None = None
    error: str | None = None

    def has_expired(self, now: float) -> bool:
        return now - self.began > PREVIEW_LIFE


class Actions:
    """They live in this process's memory. What they did is in Kafka, like the command line's changes."""

    def __init__(self, settings: Settings, clock: Clock, readings: Readings, worker: Worker) -> None:
        self._settings, self._clock, self._readings, self.worker = settings, clock, readings, worker
        self.by_id: dict[str, Action] = {}
        self._sending: dict[str, Future[None]] = {}
        # Two operators take turns, so that the second one's check sees what the first has decided.
        self._deciding = asyncio.Lock()

    @property
    def is_full(self) -> bool:
        return sum(each.phase.is_busy for each in self.by_id.values()) >= MOST_BUSY

    def preview(self, change: Change, by: str) -> Action:
        if len(self.by_id) >= MOST_KEPT:
            del self.by_id[next(id for id, each in self.by_id.items() if not each.phase.is_busy)]
        action = Action(change, by, self._clock.now())
        self.by_id[action.id] = action
        self.worker.start(self._look(action))
        return action

    def confirm(self, action: Action, reason: str | None) -> None:
        """Only the first call counts, so a double click or a reload does nothing more."""
        if action.phase is Phase.PREVIEWED and action.change.question:
            action.phase, action.confirmed = Phase.SENDING, self._clock.now()
            log.info("change confirmed", change=action.change.title, by=action.by)
            self._sending[action.id] = sent = Future[None]()
            self.worker.start(self._carry_out(action, reason, sent))
            sent.add_done_callback(lambda _: self._sending.pop(action.id))

    async def finish_sending(self) -> None:
        await asyncio.to_thread(wait, list(self._sending.values()), _GRACE)

    async def _look(self, action: Action) -> None:
        try:
            async with open_scanner(self._settings) as scanner:
                await action.change.look(scanner, self._settings, action.by)
        except Exception as error:
            action.error = explain(error)
        action.phase = Phase.FAILED if action.error else Phase.PREVIEWED

    async def _carry_out(self, action: Action, reason: str | None, sent: Future[None]) -> None:
        change = action.change
        try:
            turn = self._deciding if change.decides_letters else nullcontext()
            try:
                async with turn, open_scanner(self._settings) as scanner:
                    await change.send(scanner, self._settings, action.by, reason)
            finally:
                sent.set_result(None)
            if change.has_more_to_follow:
                await self._readings.refresh()
                action.phase = Phase.FOLLOWING
                async with open_scanner(self._settings) as scanner:
                    await change.follow(scanner)
        except Exception as error:
            action.error = explain(error)
        await self._readings.refresh()
        action.phase = Phase.FAILED if action.error else Phase.DONE


@asynccontextmanager
async def open_actions(settings: Settings, clock: Clock, readings: Readings) -> AsyncIterator[Actions]:
    async with open_worker("actions") as worker:
        actions = Actions(settings, clock, readings, worker)
        try:
            yield actions
        finally:
            await actions.finish_sending()
