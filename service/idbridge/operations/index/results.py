"""The results, by time, command and name. One that was published twice is here once."""

import zlib
from collections.abc import AsyncIterator, Collection, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

from aiokafka import ConsumerRecord
from pydantic_core import from_json

from idbridge.intake.reader import PROVIDERS
from idbridge.kafka.scan import Scanner, Spans
from idbridge.messages.errors import ErrorCode
from idbridge.messages.results import Status
from idbridge.operations.choices import MOST_IDS, limit_ids
from idbridge.operations.index.catching_up import Table, catch_up
from idbridge.operations.index.database import ANY_OF, Database, open_database
from idbridge.operations.streams import as_result
from idbridge.operations.subjects import Name, NameChange, name_change, names_in
from idbridge.settings.kafka import KafkaSettings

#: A result, as plain JSON.
Event = dict[str, Any]
#: Milliseconds. Later than any result.
NEVER = 2**62

_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS results (
    number INTEGER PRIMARY KEY, partition INTEGER, offset INTEGER, command_id TEXT, digest INTEGER,
    time INTEGER, status TEXT, type TEXT, source TEXT, code TEXT,
    origin_partition INTEGER, origin_offset INTEGER, answers INTEGER, from_feed INTEGER, body BLOB);
CREATE INDEX IF NOT EXISTS by_time ON results (time, origin_offset, status, type);
CREATE INDEX IF NOT EXISTS by_place ON results (partition, offset);
CREATE UNIQUE INDEX IF NOT EXISTS by_command ON results (command_id, digest);
CREATE INDEX IF NOT EXISTS by_source ON results (source);
CREATE INDEX IF NOT EXISTS conflicts ON results (code) WHERE code = '{ErrorCode.ID_CONFLICT}';
CREATE INDEX IF NOT EXISTS by_origin ON results (answers, origin_partition, origin_offset, from_feed);
CREATE TABLE IF NOT EXISTS names (
    result INTEGER REFERENCES results ON DELETE CASCADE, name TEXT, kind TEXT, time INTEGER,
    PRIMARY KEY (result, name, kind)) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS by_name ON names (name, kind, time);
CREATE TABLE IF NOT EXISTS name_changes (
    result INTEGER PRIMARY KEY REFERENCES results ON DELETE CASCADE,
    system TEXT, kind TEXT, library TEXT, old TEXT, new TEXT);
CREATE INDEX IF NOT EXISTS by_old_name ON name_changes (old);
CREATE INDEX IF NOT EXISTS by_new_name ON name_changes (new);
"""
_INSERT = f"INSERT OR IGNORE INTO results VALUES (NULL{', ?' * 14})"
# The later copy of a result is the one that Kafka keeps for longer.
_MOVE = "UPDATE results SET partition = ?, offset = ? WHERE command_id = ? AND digest = ?"
# What most results hold. A single one is too short to compress well without it.
_COMMON_TEXT = (
    b'"error":{"code":"","message":""},"reason":"","warnings":["unchanged","failed","user_id":,"enabled":true,'
    b'"groups":[],"domains":[],"direct_domains":[],"managed_domains":[],"counts":{},"authid":"GroupMemberAdded'
    b'{"specversion":"1.0","id":"","source":"idbridge","type":"UserOffboarded","time":"Z","datacontenttype":'
    b'"application/json","data":{"command_id":"","command_source":"","command_type":"Requested","target":'
    b'"inforouter","status":"applied","user":"","group":"","steps":[{"action":"","subject":"","status":"done"}],'
    b'"before":{"member":false},"attempts":1,"origin":{"topic":"identity.commands","partition":0,"offset":'
)
_WINDOW = -12


@dataclass(frozen=True, slots=True, kw_only=True)
class Filter:
    """Both ends count. No types, or no statuses, means any."""

    since: int = -NEVER
    until: int = NEVER
    types: Collection[str] = ()
    statuses: Collection[str] = ()


class Results:
    def __init__(self, database: Database, settings: KafkaSettings) -> None:
        self._database = database
        self._table = Table("results", settings.topics.results, partial(_insert, settings.topics.commands))

    async def catch_up(self, scanner: Scanner) -> Spans:
        """Returns the offsets that it now stands for."""
        scanner.require(self._table.topic)
        (spans,) = await catch_up(scanner, self._database, self._table)
        return spans

    def in_order(self, only: Filter, name: Name | None = None, *, newest_first: bool) -> Iterator[Event]:
        """By time, then by their commands' offsets. The name's library is left to the caller."""
        source, time, conditions = "results INDEXED BY by_time", "time", []
        values: list[object] = []
        if name:
            source, time = "names INDEXED BY by_name CROSS JOIN results ON number = result", "names.time"
            conditions, values = ["name = ?", "kind = ?"], [name.name, name.kind]
        for column, allowed in (("type", only.types), ("status", only.statuses)):
            if allowed:
                conditions.append(f"{column} IN ({', '.join('?' * len(allowed))})")
                values += allowed
        where = " AND ".join([*conditions, f"{time} BETWEEN ? AND ?"])
        order = f"{time} DESC, origin_offset DESC" if newest_first else f"{time}, origin_offset"
        return self._events(f"FROM {source} WHERE {where} ORDER BY {order}", *values, only.since, only.until)

    def of_commands(self, ids: Iterable[str]) -> Iterator[Event]:
        return self._events(f"FROM results WHERE command_id IN {ANY_OF} ORDER BY number", list(ids))

    def naming(self, names: Iterable[str], *, or_source: str | None = None) -> Iterator[Event]:
        """As they were published. The names are in lower case, and of any kind."""
        chosen = f"""SELECT result FROM names WHERE name IN {ANY_OF}
                     UNION SELECT number FROM results WHERE source = ?"""
        return self._events(
            f"FROM results WHERE number IN ({chosen}) ORDER BY number", list(names), or_source
        )

    def id_conflicts(self) -> Iterator[Event]:
        return self._events(f"FROM results WHERE code = '{ErrorCode.ID_CONFLICT}'")

    def ids_starting(self, start: str) -> list[str]:
        query = "SELECT DISTINCT command_id FROM results WHERE command_id BETWEEN ? AND ? ORDER BY 1 LIMIT ?"
        return limit_ids(start, self._database.column(query, start, f"{start}\U0010ffff", MOST_IDS + 1))

    def answered(self, partition: int, span: range) -> Iterator[tuple[int, bool]]:
        """The commands' offsets that have a result, in order, and whether a provider sent each."""
        query = """SELECT origin_offset, from_feed FROM results
                   WHERE answers = 1 AND origin_partition = ? AND origin_offset BETWEEN ? AND ? ORDER BY 1"""
        return self._database.run(query, partition, span.start, span.stop - 1)

    def name_changes(self, name: Name) -> list[tuple[int, NameChange]]:
        """From that name or to it, each with its time, oldest first. A replay does not make one again."""
        query = """SELECT min(results.time), system, kind, library, old, new
                   FROM name_changes CROSS JOIN results ON number = result
                   WHERE (old = ?1 OR new = ?1) AND kind = ?2 AND library = coalesce(?3, library)
                   GROUP BY source, command_id, system, library, old, new ORDER BY 1"""
        rows = self._database.run(query, name.name, name.kind, name.library)
        return [(time, NameChange(*change)) for time, *change in rows]

    def names_starting(self, start: str, most: int) -> list[tuple[str, str, int]]:
        """Name, kind and the time of its latest result. It seeks to each, since one may have millions."""
        query = """SELECT name, kind FROM names INDEXED BY by_name WHERE (name, kind) >= (?, ?) AND name <= ?
                   ORDER BY 1, 2 LIMIT 1"""
        latest = "SELECT max(time) FROM names WHERE name = ? AND kind = ?"
        found, name, kind = list[tuple[str, str, int]](), start, ""
        while len(found) < most:
            if not (row := self._database.run(query, name, f"{kind} ", f"{start}\U0010ffff").fetchone()):
                break
            name, kind = row
            found.append((name, kind, self._database.column(latest, name, kind)[0]))
        return found

    def outcomes(self, since: int, step: int) -> list[tuple[int, str, int]]:
        """For each period of `step` ms from then on, and each status: its number, the status, how many."""
        query = """SELECT (time - ?1) / ?2, status, count(*) FROM results INDEXED BY by_time
                   WHERE time >= ?1 GROUP BY 1, 2"""
        return self._database.run(query, since, step).fetchall()

    def oldest_time(self) -> int | None:
        time: int | None = self._database.column("SELECT min(time) FROM results")[0]
        return time

    def _events(self, query: str, *values: object) -> Iterator[Event]:
        for (body,) in self._database.run(f"SELECT body {query}", *values):
            yield from_json(zlib.decompressobj(_WINDOW, _COMMON_TEXT).decompress(body), cache_strings="keys")


@contextmanager
def stored_results(settings: KafkaSettings, *, filled: bool = False) -> Iterator[Results]:
    """As of the last catch-up, on which `filled` insists."""
    topics = (settings.topics.results, settings.topics.commands)
    with open_database(settings, "results", _SCHEMA, *topics, _COMMON_TEXT.decode()) as database:
        if filled:
            database.require_filled()
        yield Results(database, settings)


@asynccontextmanager
async def current_results(scanner: Scanner) -> AsyncIterator[Results]:
    with stored_results(scanner.settings) as results:
        await results.catch_up(scanner)
        yield results


def milliseconds(time: str | datetime) -> int:
    return round((datetime.fromisoformat(time) if isinstance(time, str) else time).timestamp() * 1000)


def _insert(commands_topic: str, database: Database, record: ConsumerRecord) -> None:
    if not (event := as_result(record.value)):
        return
    # Another program may share the topic, with records that only resemble results.
    with suppress(LookupError, TypeError, ValueError, AttributeError, OverflowError):
        data, origin, time = event["data"], event["data"]["origin"], milliseconds(event["time"])
        names, change = {name[:2] for name in names_in(data)}, name_change(data)
        packer = zlib.compressobj(1, zlib.DEFLATED, _WINDOW, 4, zdict=_COMMON_TEXT)
        key = (record.partition, record.offset, str(data["command_id"]), zlib.crc32(event["id"].encode()))
        inserted = database.run(
            _INSERT,
            *(*key, time),
            *(str(data[name] or "") for name in ("status", "command_type", "command_source")),
            str((data.get("error") or {}).get("code", "")),
            *(int(origin["partition"]), int(origin["offset"])),
            data["status"] != Status.PLANNED and origin["topic"] == commands_topic,
            data["command_source"] in PROVIDERS,
            packer.compress(record.value) + packer.flush(),
        )
        if not inserted.rowcount:
            database.run(_MOVE, *key)
            return
        number = inserted.lastrowid
        for kind, name in names:
            database.run("INSERT INTO names VALUES (?, ?, ?, ?)", number, name, kind, time)
        if change:
            database.run("INSERT INTO name_changes VALUES (?, ?, ?, ?, ?, ?)", number, *change)
