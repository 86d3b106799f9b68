"""Leavers whom a provider has brought back. By default that is no command, so only its record tells of it."""

from collections import defaultdict
from collections.abc import Iterable

from aiokafka import ConsumerRecord

from idbridge.intake.reader import PROVIDERS
from idbridge.messages.envelope import Command, Skipped
from idbridge.operations.decisions import Position
from idbridge.operations.streams import readings_in
from idbridge.operations.subjects import Touches, touches
from idbridge.settings.intake import IntakeSettings


class Reactivations:
    def __init__(self, intake: IntakeSettings, offboardings: Iterable[Command]) -> None:
        self._leavers = {_account(command) for command in offboardings}
        self._found: defaultdict[Touches, list[tuple[Position, Command]]] = defaultdict(list)
        # The command line may lack the service's settings, and must not miss a rehire for that.
        self._has_settings = intake.input_format in PROVIDERS
        formats = [intake.input_format] if self._has_settings else PROVIDERS
        # Read as not followed: one that was may have failed, and it still tells of a return.
        unfollowed = intake.model_copy(
            update={"feed_follow_reactivations": False, "feed_follow_logins": False}
        )
        self._intakes = [unfollowed.model_copy(update={"input_format": name}) for name in formats]

    @property
    def has_leavers(self) -> bool:
        return bool(self._leavers)

    def note(self, record: ConsumerRecord) -> None:
        for intake in self._intakes if self._leavers else ():
            for index, reading in readings_in(record, intake):
                if isinstance(reading, Skipped) and (event := reading.implies):
                    position = Position(record.partition, record.offset, index, record.timestamp)
                    for account in self._accounts(event) & self._leavers:
                        self._found[account].append((position, event))

    def overtake(self, offboarding: Command, since: Position) -> str | None:
        """Why the offboarding, which first stood at `since`, is overtaken."""
        for position, event in self._found.get(_account(offboarding), ()):
            if event.occurred_at and offboarding.occurred_at:
                is_later = event.occurred_at >= offboarding.occurred_at  # Feeds arrive in any order.
            elif position.partition == since.partition:
                is_later = position[:3] > since[:3]
            else:
                is_later = position.time_ms >= since.time_ms
            if is_later:
                provider, login = event.identity.source.title(), event.fields()["user"]
                return f"Overtaken by {provider}'s reactivation of {login!r}, event {event.identity.id!r}."
        return None

    def _accounts(self, event: Command) -> set[Touches]:
        if self._has_settings:
            return {_account(event)}
        return {_account(event), touches({"user": event.fields()["user"].partition("@")[0]})}


def _account(command: Command) -> Touches:
    return touches({"target": command.data.target, "user": command.fields()["user"]})
