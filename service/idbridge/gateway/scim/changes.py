"""Turns what a provider wants into commands, once, however often and at whichever replica it asks.

| The open command for the same thing | What happens                                                     |
|-------------------------------------|------------------------------------------------------------------|
| None                                | A command is sent, unless infoRouter is already as wanted.       |
| The same, and queued                | Its result is awaited.                                           |
| The same, and held                  | The provider is told so. A new one would get past the operator.  |
| The same, and failed or discarded   | As if there were none.                                           |
| Another                             | A command is always sent. It runs later, and overtakes a letter. |
"""

import uuid
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from pydantic import ValidationError
from scim2_models import InvalidValueException

from idbridge.clock import Clock
from idbridge.engine.guards import refuse_protected
from idbridge.gateway.scim import errors
from idbridge.gateway.scim.records import OpenCommand
from idbridge.gateway.scim.store import SOURCE, Store
from idbridge.messages.commands import CommandData
from idbridge.messages.envelope import Command, Identity, digest
from idbridge.messages.errors import ErrorCode, ErrorDetail
from idbridge.messages.results import Status
from idbridge.settings import Settings
from idbridge.targets.failures import Refused
from idbridge.targets.inforouter.checks import check_command

#: Seconds without a result, after which Kafka may have dropped it. The id is the same, so it runs once.
RESEND_AFTER = 3600

Data = TypeVar("Data", bound=CommandData)
Found = TypeVar("Found")


@dataclass(frozen=True)
class Change:
    aspect: str
    data: CommandData
    #: Whether infoRouter is already as it would leave it.
    is_made: bool = False
    is_kept: bool = False
    #: What a rename leads to, as JSON. Its data will not do: a retry may find the name changed already.
    goal: object = None

    def command(self, id: str) -> Command:
        return Command(identity=Identity(id=id, source=SOURCE, authid=SOURCE), data=self.data)

    @cached_property
    def fingerprint(self) -> str:
        return digest(self.goal) if self.goal else self.command("").fingerprint()


class ChangeSender:
    def __init__(self, settings: Settings, store: Store, clock: Clock) -> None:
        self.settings, self.store, self.clock = settings, store, clock

    def data(self, model: type[Data], **fields: object) -> Data:
        """Refuses at once what the service would, which spares a dead letter at every retry."""
        try:
            data = model.model_validate(fields)
            refuse_protected(data, self.settings)
            check_command(data, self.settings)
        except ValidationError as invalid:
            problem = invalid.errors()[0]
            field = ".".join(map(str, problem["loc"]))
            raise InvalidValueException(detail=f"infoRouter's {field}: {problem['msg']}.") from None
        except Refused as refusal:
            raise InvalidValueException(detail=str(refusal)) from None
        return data

    def begin(self, resource: str) -> "Changes":
        """Call before reading infoRouter: a command that ends in between would show in neither."""
        return Changes(self, resource)


class Changes:
    """One request's changes to one user or group."""

    def __init__(self, sender: ChangeSender, resource: str) -> None:
        self._store, self._clock, self._is_dry_run = sender.store, sender.clock, sender.settings.dry_run
        self._resource = resource
        self._seen = [self._store.with_result(each) for each in self._open()]
        #: By aspect, the latest.
        self.earlier = {each.aspect: each for each in self._seen}
        # After a kill or a race, two may be open, and then their order is not known.
        self._in_doubt = {
            each.aspect for each in self._seen if each.fingerprint != self.earlier[each.aspect].fingerprint
        }

    def has_made(self, change: Change) -> bool:
        """For one that is kept: an earlier request made it, and did not get to say so."""
        earlier = self._same(change)
        return earlier is not None and earlier.has_succeeded

    async def create(
        self, change: Change, find: Callable[[], Awaitable[Found | None]], is_linked: Callable[[Found], bool]
    ) -> tuple[Found | None, bool]:
        """What then has the name, and whether this request, or an unanswered one like it, made that."""
        earlier, found = self._same(change), await find()
        if found and (not earlier or earlier.status not in (None, Status.APPLIED) or is_linked(found)):
            return found, False
        if found and self.has_made(change):
            return found, True
        raise_any_failure(ended := await self._results([change]))
        return await find(), ended[0].status is Status.APPLIED

    async def make(self, changes: Sequence[Change]) -> bool:
        """Returns once all have succeeded, with whether any needed a command."""
        raise_any_failure(ended := await self._results(changes))
        return bool(ended)

    async def queue(self, changes: Sequence[Change]) -> list[OpenCommand]:
        needed = [change for change in changes if self._is_needed(change)]
        if needed and self._is_dry_run:
            await self._plan(needed)
        chosen = {change.aspect: self._resumed(change) for change in needed}
        new = {change.aspect: self._new(change) for change in needed if not chosen[change.aspect]}
        await self._store.put_commands(new.values())
        first = self._first_stored(new)
        commands = [chosen[aspect] or first[aspect] for aspect in chosen]
        unsent = [(change, one) for change, one in zip(needed, commands, strict=True) if self._is_unsent(one)]
        await self._store.send(change.command(one.id) for change, one in unsent)
        sent = {"is_sent": True, "written_at": self._clock.now()}
        # Only now that a later command is in Kafka can those before it be forgotten.
        current = {each.id for each in commands}
        overtaken = [one for one in (*self._seen, *new.values()) if one.aspect in chosen]
        await self._store.put_commands(
            [one.model_copy(update=sent) for _, one in unsent],
            drop=[one for one in overtaken if one.id not in current],
        )
        return commands

    async def wait_for_queued(self) -> None:
        """Not for one that Kafka may lack, which only the provider's retry would send."""
        for command in self._seen:
            if not self._is_unsent(command):
                await self._store.ended(command)

    async def forget_kept(self) -> None:
        await self._store.put_commands([], drop=[each for each in self._open() if each.is_kept])

    async def _results(self, changes: Sequence[Change]) -> list[OpenCommand]:
        return [await self._store.ended(command) for command in await self.queue(changes)]

    def _open(self) -> Iterable[OpenCommand]:
        return (each for each in self._store.index.commands.values() if each.resource == self._resource)

    def _is_needed(self, change: Change) -> bool:
        if not change.is_made or change.aspect in self._in_doubt:
            return True
        earlier = self.earlier.get(change.aspect)
        if earlier is None or earlier.has_succeeded:
            return False
        return earlier.status is None or earlier.fingerprint != change.fingerprint

    def _same(self, change: Change) -> OpenCommand | None:
        earlier = None if change.aspect in self._in_doubt else self.earlier.get(change.aspect)
        return earlier if earlier and earlier.fingerprint == change.fingerprint else None

    def _resumed(self, change: Change) -> OpenCommand | None:
        earlier = self._same(change)
        return earlier if earlier and earlier.status in (None, Status.HELD) else None

    def _new(self, change: Change) -> OpenCommand:
        return OpenCommand(
            version=1,
            id=str(uuid.uuid4()),
            resource=self._resource,
            aspect=change.aspect,
            fingerprint=change.fingerprint,
            results_from=dict(self._store.results_position),
            written_at=self._clock.now(),
            is_kept=change.is_kept,
        )

    def _first_stored(self, new: dict[str, OpenCommand]) -> dict[str, OpenCommand]:
        """Where two requests for the same change came at once, both take the id that Kafka stored first."""
        seen, first = {each.id for each in self._seen}, dict(new)
        for each in reversed(list(self._open())):
            ours = new.get(each.aspect)
            if ours and each.id not in seen and each.fingerprint == ours.fingerprint:
                first[each.aspect] = each
        return first

    def _is_unsent(self, command: OpenCommand) -> bool:
        is_overdue = command.written_at < self._clock.now() - RESEND_AFTER
        return self._store.with_result(command).status is None and (is_overdue or not command.is_sent)

    async def _plan(self, changes: list[Change]) -> None:
        plans = [Change(each.aspect, each.data.model_copy(update={"dry_run": True})) for each in changes]
        await self._store.send(plan.command(str(uuid.uuid4())) for plan in plans)
        raise InvalidValueException(
            detail="Nothing was changed, because IDBRIDGE_DRY_RUN is set. `idbridge history` has the plan."
        )


def raise_any_failure(ended: Iterable[OpenCommand]) -> None:
    for command in sorted(ended, key=lambda each: each.status is not Status.HELD):
        if not command.has_succeeded:
            error = command.error or ErrorDetail(
                code=ErrorCode.INCOMPLETE, message=f"It was {command.status}."
            )
            raise (errors.held if command.status is Status.HELD else errors.failed)(error)
