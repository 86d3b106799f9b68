"""What each command intended and how it ended: durable in the log, looked up in the index."""

from pydantic import ValidationError

from idbridge.engine.entry import Entry, EntryHead
from idbridge.engine.index import JournalIndex
from idbridge.engine.ports import FatalError, JournalLog

_CLAIM_KEY = b"owner"
_CLAIM = b'{"version":1}'


class Journal:
    """Without a log, as in a dry-run service, it remembers only for as long as it is open."""

    def __init__(self, log: JournalLog | None, index: JournalIndex) -> None:
        self._log = log
        self.index = index
        self.epoch = 0

    async def restore(self) -> None:
        """Claim the partition, and read all that earlier owners wrote. The claim's offset is our epoch."""
        if self._log is None:
            return
        self.epoch = await self._log.append(_CLAIM_KEY, _CLAIM)
        async for batch in self._log.read(until=self.epoch):
            entries = [(_read_head(value), value) for key, value in batch if value and key != _CLAIM_KEY]
            self.index.put(entries)
            # A journal mirrored from another cluster can hold epochs above its new offsets.
            self.epoch = max([self.epoch, *(head.epoch + 1 for head, _ in entries)])

    def get(self, key: str) -> Entry | None:
        body = self.index.get(key)
        return None if body is None else Entry.model_validate_json(body)

    async def put(self, entry: Entry, body: bytes) -> None:
        if self._log is not None:
            # With the epoch in the key, compaction cannot let a late write by a former owner replace ours.
            await self._log.append(f"{entry.key}/{entry.epoch}".encode(), body)
        self.index.put([(entry, body)])


def _read_head(body: bytes) -> EntryHead:
    try:
        return EntryHead.model_validate_json(body)
    except ValidationError:
        # Skipping it could repeat a command.
        raise FatalError(
            "The journal topic holds an entry that this release cannot read. "
            "A newer idbridge wrote it, or another program shares the topic."
        ) from None
