"""The records that were read and are not finished, and so the offset that is safe to commit."""

from collections import OrderedDict
from dataclasses import dataclass

from idbridge.messages.records import Record


@dataclass(slots=True)
class _Pending:
    record: Record
    unfinished: int


class Backlog:
    """Offsets may have gaps, so it tracks those delivered and never waits for n + 1."""

    def __init__(self, position: int) -> None:
        self._pending: OrderedDict[int, _Pending] = OrderedDict()
        self.position = position
        self.commands = 0
        self.bytes = 0

    def add(self, record: Record, commands: int) -> None:
        self.advance_to(record.offset + 1)
        if commands:
            self._pending[record.offset] = _Pending(record, commands)
            self.commands += commands
            self.bytes += record.size

    def finish_one(self, record: Record) -> None:
        pending = self._pending[record.offset]
        pending.unfinished -= 1
        self.commands -= 1
        if not pending.unfinished:
            del self._pending[record.offset]
            self.bytes -= record.size

    def advance_to(self, position: int) -> None:
        """Every record below `position` has been added. The rest are transaction markers or gaps."""
        self.position = max(self.position, position)

    @property
    def oldest(self) -> Record | None:
        return next((pending.record for pending in self._pending.values()), None)

    @property
    def committable(self) -> int:
        return next(iter(self._pending), self.position)
