"""Brings a table level with its topic.

Offsets alone would not show that a topic was made anew, or that another cluster has the address.
So each catch-up begins by reading the last record again, and starts over unless that is the same.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from aiokafka import ConsumerRecord

from idbridge.kafka.scan import Scanner, Spans
from idbridge.operations.index.database import Database

# One transaction takes this much. Smaller ones would write the same pages of the indexes again and again.
_RECORDS, _BYTES = 10_000, 8 * 2**20


@dataclass(frozen=True, slots=True)
class Table:
    """It has the columns `partition` and `offset`, with an index on them."""

    name: str
    topic: str
    insert: Callable[[Database, ConsumerRecord], None]
    is_compacted: bool = False


class _LastRead(NamedTuple):
    offset: int
    digest: bytes


class _Overtaken(Exception):
    """Another process has changed the table meanwhile."""


class _Stale(Exception):
    """The topic is not the one that was read."""


async def catch_up(
    scanner: Scanner, database: Database, *tables: Table, settle: Callable[[], bool] = lambda: False
) -> list[Spans]:
    """Returns the offsets that each table now stands for. What Kafka has dropped, it drops too.

    It leaves the database frozen, so that a process that starts over takes nothing from this one's answers.
    `settle` brings up to date whatever is derived from the tables, and says whether there was anything.
    """
    while True:
        database.thaw()
        read = [await _level(scanner, database, table) for table in tables]
        database.freeze()
        while settle():
            database.freeze()
        if all(_holds(database, table, known) for table, (_, known) in zip(tables, read, strict=True)):
            if database.is_filled:
                return [spans for spans, _ in read]
            with database.writing():
                database.set_filled(True)


def _holds(database: Database, table: Table, known: dict[int, _LastRead]) -> bool:
    now = _last_read(database, table)
    return all(number in now and now[number].offset >= last.offset for number, last in known.items())


async def _level(scanner: Scanner, database: Database, table: Table) -> tuple[Spans, dict[int, _LastRead]]:
    while True:
        try:
            return await _read_on(scanner, database, table)
        except _Overtaken:
            continue
        except _Stale:
            with database.writing():
                database.set_filled(False)
                database.run(f"DELETE FROM {table.name}")
                database.run("DELETE FROM last_read WHERE name = ?", table.name)


async def _read_on(scanner: Scanner, database: Database, table: Table) -> tuple[Spans, dict[int, _LastRead]]:
    known = _last_read(database, table)  # First: another process may get ahead of the spans.
    spans = await scanner.spans(table.topic)
    if any(number not in spans or last.offset >= spans[number].stop for number, last in known.items()):
        raise _Stale
    known = _drop_expired(database, table, known, spans)
    unchecked, previous = dict(known), {number: last.offset for number, last in known.items()}
    # A deletion that was compacted away would go unnoticed, so there the new records must have no gap.
    gapless = set(known) if table.is_compacted else set()
    wanted = {number: range(previous.get(number, span.start), span.stop) for number, span in spans.items()}
    pending: list[ConsumerRecord] = []
    size = 0
    async for batch in scanner.read(table.topic, wanted):
        for record in batch:
            if last := unchecked.pop(record.partition, None):
                if last != _mark(record):
                    raise _Stale
                continue
            step = record.offset - previous.get(record.partition, -1)
            if step < 1 or (step > 1 and record.partition in gapless):
                raise _Stale
            previous[record.partition] = record.offset
            pending.append(record)
            size += len(record.value or b"")
        if len(pending) >= _RECORDS or size >= _BYTES:
            known, pending, size = _store(database, table, known, pending), [], 0
    if unchecked:
        raise _Stale
    return spans, _store(database, table, known, pending)


def _drop_expired(
    database: Database, table: Table, known: dict[int, _LastRead], spans: Spans
) -> dict[int, _LastRead]:
    expired = f"FROM {table.name} WHERE partition = ? AND offset < ?"
    for number, last in known.items():
        start = spans[number].start
        if last.offset < start or database.column(f"SELECT 1 {expired} LIMIT 1", number, start):
            with database.writing():
                database.run(f"DELETE {expired}", number, start)
                query = "DELETE FROM last_read WHERE name = ? AND partition = ? AND offset < ?"
                database.run(query, table.name, number, start)
    return {number: last for number, last in known.items() if last.offset >= spans[number].start}


def _store(
    database: Database, table: Table, known: dict[int, _LastRead], records: list[ConsumerRecord]
) -> dict[int, _LastRead]:
    if not records:
        return known
    with database.writing():
        if _last_read(database, table) != known:
            raise _Overtaken
        for record in records:
            table.insert(database, record)
        for number, record in {record.partition: record for record in records}.items():
            database.run("REPLACE INTO last_read VALUES (?, ?, ?, ?)", table.name, number, *_mark(record))
        return _last_read(database, table)


def _last_read(database: Database, table: Table) -> dict[int, _LastRead]:
    rows = database.run("SELECT partition, offset, digest FROM last_read WHERE name = ?", table.name)
    return {number: _LastRead(offset, digest) for number, offset, digest in rows}


def _mark(record: ConsumerRecord) -> _LastRead:
    content = repr((record.timestamp, record.key, record.headers)).encode() + (record.value or b"")
    return _LastRead(record.offset, hashlib.sha256(content).digest())
