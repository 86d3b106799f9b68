"""A scratch copy of one journal partition, on disk so that memory does not grow with it."""

import os
import sqlite3
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from idbridge.engine.entry import EntryHead

_SCHEMA = """
PRAGMA journal_mode = OFF;
PRAGMA synchronous = OFF;
PRAGMA locking_mode = EXCLUSIVE;
PRAGMA cache_size = -16384;
PRAGMA soft_heap_limit = 20000000;  -- For all partitions together.
CREATE TABLE entries (key TEXT PRIMARY KEY, epoch INTEGER, written_at REAL, counted_at REAL, body BLOB);
CREATE INDEX entries_by_age ON entries (written_at);
CREATE TABLE watermarks (subject TEXT PRIMARY KEY, occurred_at REAL, written_at REAL);
"""
_PUT_ENTRY = """
INSERT INTO entries VALUES (?, ?, ?, ?, ?) ON CONFLICT (key) DO UPDATE
SET epoch = excluded.epoch, written_at = excluded.written_at,
    counted_at = excluded.counted_at, body = excluded.body
WHERE excluded.epoch >= epoch
"""
_PUT_WATERMARK = """
INSERT INTO watermarks VALUES (?, ?, ?) ON CONFLICT (subject) DO UPDATE
SET occurred_at = max(occurred_at, excluded.occurred_at), written_at = excluded.written_at
"""


class JournalIndex:
    def __init__(self, scratch_dir: Path | None) -> None:
        descriptor, name = tempfile.mkstemp(prefix="idbridge-", suffix=".sqlite", dir=scratch_dir)
        os.close(descriptor)
        self._file = Path(name)
        # One transaction that is never committed: nothing here has to outlive the process.
        self._db = sqlite3.connect(name)
        self._db.executescript(_SCHEMA)
        with suppress(PermissionError):  # Windows cannot unlink an open file.
            self._file.unlink()  # Now, so that a killed process leaves nothing behind.

    def put(self, entries: Iterable[tuple[EntryHead, bytes]]) -> None:
        for head, body in entries:
            self._db.execute(_PUT_ENTRY, (head.key, head.epoch, head.written_at, head.counted_at, body))
            for subject, occurred_at in head.watermarks.items():
                self._db.execute(_PUT_WATERMARK, (subject, occurred_at, head.written_at))

    def get(self, key: str) -> bytes | None:
        row = self._db.execute("SELECT body FROM entries WHERE key = ?", (key,)).fetchone()
        return row[0] if row else None

    def watermark(self, subject: str) -> float | None:
        row = self._db.execute("SELECT occurred_at FROM watermarks WHERE subject = ?", (subject,)).fetchone()
        return row[0] if row else None

    def counted_since(self, time: float) -> dict[str, float]:
        query = "SELECT key, counted_at FROM entries WHERE written_at > ?1 AND counted_at > ?1 ORDER BY 2"
        return dict(self._db.execute(query, (time,)))

    def forget_before(self, time: float) -> None:
        self._db.execute("DELETE FROM entries WHERE written_at < ?", (time,))
        self._db.execute("DELETE FROM watermarks WHERE written_at < ?", (time,))

    def close(self) -> None:
        self._db.close()
        self._file.unlink(missing_ok=True)
