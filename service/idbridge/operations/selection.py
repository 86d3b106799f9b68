"""Which dead letters an operator means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Self

from aiokafka import ConsumerRecord

from idbridge.engine.ports import FatalError
from idbridge.kafka.scan import Scanner
from idbridge.messages.commands import COMMAND_TYPES
from idbridge.operations.choices import complete_id, require_known
from idbridge.operations.index.letters import Conditions, Letters
from idbridge.operations.letters import with_records
from idbridge.operations.subjects import Names

_UUID = re.compile(r"[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}", re.IGNORECASE)
_SHORTEST_UUID = 4


def may_be_shortened(id: str, start: str) -> bool:
    """Even where nobody reads a preview."""
    return bool(_UUID.fullmatch(id)) and len(start) >= _SHORTEST_UUID


@dataclass(frozen=True, slots=True, kw_only=True)
class Selection:
    """A letter must meet each kind of condition that is given."""

    #: Of letters or of commands. The start of one will do.
    ids: Sequence[str] = ()
    codes: Sequence[str] = ()
    types: Sequence[str] = ()
    since: datetime | None = None
    until: datetime | None = None
    names: Names = field(default_factory=Names)
    #: Nobody will read a preview, so nothing may match by a guess.
    unattended: bool = False

    def with_whole_ids(self, letters: Letters) -> Self:
        def is_known(id: str) -> bool:
            return letters.count(Conditions().with_ids([id])) > 0

        ids = [id if is_known(id) else complete_id(id, self._longer_ids(id, letters)) for id in self.ids]
        if unknown := {id for id in ids if not is_known(id)}:
            hint = " With --yes, only a letter's id or a UUID may be shortened." if self.unattended else ""
            raise FatalError(f"No dead letter has the id {', '.join(map(repr, sorted(unknown)))}.{hint}")
        return replace(self, ids=ids)

    async def conditions(self, letters: Letters, scanner: Scanner, state: str | None = None) -> Conditions:
        """Reads from Kafka only to find a name in the letters that hold no command."""
        guessed = []
        if self.names.wanted() and not self.unattended:
            any_name = replace(self, names=Names()).stored_conditions(letters, state)
            unread = with_records(scanner, letters.find(any_name.without_command()))
            guessed = [letter.id async for letter, record in unread if self._is_named_in(record)]
        return self.stored_conditions(letters, state, guessed)

    def stored_conditions(
        self, letters: Letters, state: str | None = None, guessed: Sequence[str] = ()
    ) -> Conditions:
        """Asks Kafka nothing. `guessed` are letters that hold no command, and count as having the names."""
        ids = self.with_whole_ids(letters).ids
        for type in set(self.types) - COMMAND_TYPES.keys():
            # The letter of an unknown command type has that type.
            if not letters.count(Conditions().among("type", [type])):
                require_known(type, COMMAND_TYPES, "command type")
        found = Conditions().with_ids(ids) if ids else Conditions()
        found = found.among("state", [state] if state else []).among("code", self.codes)
        found = found.among("type", self.types).between(self.since, self.until)
        for names in self.names.wanted():
            found = found.naming(names, guessed)
        return found

    def _longer_ids(self, start: str, letters: Letters) -> set[str]:
        of_commands = set(letters.ids_starting("command_id", start))
        if self.unattended:
            # A script that asks for leaver-ann must not get leaver-anna.
            of_commands = {id for id in of_commands if may_be_shortened(id, start)}
        # 0-7 is offset 7, and not 70.
        part = start if start.count("-") == 2 else f"{start.rstrip('-')}-"
        return of_commands.union(letters.ids_starting("id", part) if "-" in start else ())

    def _is_named_in(self, record: ConsumerRecord) -> bool:
        text = (record.value or b"").decode(errors="replace")
        words = filter(None, (self.names.user, self.names.group))
        return all(re.search(rf"(?<!\w){re.escape(word)}(?!\w)", text, re.IGNORECASE) for word in words)
