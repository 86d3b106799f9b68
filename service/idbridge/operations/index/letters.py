"""The dead letters, each once, in their commands' order, with what was decided about them."""

import json
from collections import Counter
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from typing import Any

from aiokafka import ConsumerRecord

from idbridge.intake.native import read_native
from idbridge.kafka.scan import Scanner
from idbridge.messages.envelope import Command
from idbridge.operations.choices import MOST_IDS, limit_ids
from idbridge.operations.decisions import Decision, Position, read_decision
from idbridge.operations.index.catching_up import Table, catch_up
from idbridge.operations.index.database import ANY_OF, Database, open_database
from idbridge.operations.letters import WAITING, Letter, read_letter
from idbridge.operations.streams import commands_in
from idbridge.operations.subjects import Name, fields_of, names_in
from idbridge.settings.intake import IntakeSettings
from idbridge.settings.kafka import KafkaSettings

_ORIGIN = "origin_partition, origin_offset, origin_event, origin_time"
_FIRST = "first_partition, first_offset, first_event, first_time"
# A letter and its decisions change what holds for the other letters with that content: see `_settle`.
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS letters (
    number INTEGER PRIMARY KEY, partition INTEGER, offset INTEGER, id TEXT, content TEXT, time REAL,
    code TEXT, command_id TEXT, type TEXT, {_ORIGIN}, state TEXT, {_FIRST}, command TEXT, details TEXT);
CREATE INDEX IF NOT EXISTS by_place ON letters (partition, offset);
CREATE INDEX IF NOT EXISTS by_id ON letters (id);
CREATE INDEX IF NOT EXISTS by_command ON letters (command_id);
CREATE INDEX IF NOT EXISTS by_content ON letters (content);
CREATE INDEX IF NOT EXISTS by_cause ON letters (state, code, {_FIRST});
CREATE INDEX IF NOT EXISTS in_order ON letters ({_FIRST}, state, code, type, time);
CREATE TABLE IF NOT EXISTS names (
    letter INTEGER REFERENCES letters ON DELETE CASCADE, kind TEXT, name TEXT, library TEXT,
    PRIMARY KEY (letter, kind, name, library)) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS by_name ON names (name);
CREATE TABLE IF NOT EXISTS decisions (
    partition INTEGER, offset INTEGER, letter_id TEXT UNIQUE, content TEXT, body TEXT);
CREATE INDEX IF NOT EXISTS decisions_by_place ON decisions (partition, offset);
CREATE INDEX IF NOT EXISTS decisions_by_content ON decisions (content);
CREATE TABLE IF NOT EXISTS unsettled (content TEXT PRIMARY KEY) WITHOUT ROWID;
""" + "".join(
    f"""CREATE TRIGGER IF NOT EXISTS {table}_{change} AFTER {change} ON {table} BEGIN
        INSERT OR IGNORE INTO unsettled VALUES ({row}.content) {also}; END;"""
    for change, row in (("insert", "new"), ("delete", "old"))
    for table, also in (
        ("letters", ""),
        ("decisions", f"UNION SELECT content FROM letters WHERE id = {row}.letter_id"),
    )
)
_DETAILS = ("message", "origin_topic", "status", "attempts", "command_source", "truncated")
_DECISION = "(SELECT body FROM decisions WHERE letter_id = id)"


@dataclass(slots=True)
class Conditions:
    """What a letter must meet. Each method adds a condition, and returns the whole."""

    clauses: list[str] = field(default_factory=lambda: ["+state NOT NULL"])
    values: list[object] = field(default_factory=list)

    def _and(self, clause: str, *values: object) -> "Conditions":
        return Conditions([*self.clauses, f"({clause})"], [*self.values, *values])

    def among(self, column: str, allowed: Sequence[str]) -> "Conditions":
        """The column is `id`, `command_id`, `state`, `code` or `type`. Nothing allowed means anything."""
        # The plus keeps SQLite from `by_cause`, after which it would have to read and sort every match.
        column = f"+{column}" if column == "state" else column
        if len(allowed) == 1:
            return self._and(f"{column} = ?", allowed[0])
        return self._and(f"{column} IN {ANY_OF}", list(allowed)) if allowed else self

    def with_ids(self, ids: Sequence[str]) -> "Conditions":
        """Of letters or of commands."""
        chosen = f"SELECT number FROM letters WHERE id IN {ANY_OF} OR command_id IN {ANY_OF}"
        return self._and(f"number IN ({chosen})", list(ids), list(ids))

    def between(self, since: datetime | None, until: datetime | None) -> "Conditions":
        later = self._and("time >= ?", since.timestamp()) if since else self
        return later._and("time <= ?", until.timestamp()) if until else later

    def naming(self, names: Sequence[Name], or_ids: Sequence[str]) -> "Conditions":
        """Any of the names."""
        one = "SELECT letter FROM names WHERE kind = ? AND name = ? AND library = coalesce(?, library)"
        chosen = " UNION ".join([f"SELECT number FROM letters WHERE id IN {ANY_OF}", *[one] * len(names)])
        return self._and(f"number IN ({chosen})", list(or_ids), *(part for name in names for part in name))

    def sharing(self, names: set[str]) -> "Conditions":
        """The names are in lower case, and of any kind."""
        return self._and(f"number IN (SELECT letter FROM names WHERE name IN {ANY_OF})", names)

    def without_command(self) -> "Conditions":
        return self._and("number NOT IN (SELECT letter FROM names) AND command IS NULL")

    def __str__(self) -> str:
        return " AND ".join(self.clauses)


class Letters:
    def __init__(self, database: Database, settings: KafkaSettings, intake: IntakeSettings) -> None:
        self._database, topics = database, settings.topics
        self._letters = Table("letters", topics.dead_letters, partial(_insert_letter, intake))
        self._decisions = Table("decisions", topics.decisions, _insert_decision, is_compacted=True)

    async def catch_up(self, scanner: Scanner) -> None:
        scanner.require(self._letters.topic)
        await catch_up(scanner, self._database, self._letters, self._decisions, settle=self._settle_some)

    def find(self, conditions: Conditions, *, limit: int | None = None, skip: int = 0) -> list[Letter]:
        order = f"ORDER BY {_FIRST}, {_ORIGIN}"
        # From the index alone, however many are skipped. Only the letters of one command can tie.
        chosen = f"SELECT number FROM letters WHERE {conditions} ORDER BY {_FIRST} LIMIT ? OFFSET ?"
        query = f"SELECT letters.*, {_DECISION} FROM letters WHERE number IN ({chosen}) {order}"
        return [_letter(*row) for row in self._database.run(query, *conditions.values, limit or -1, skip)]

    def count(self, conditions: Conditions) -> int:
        query = f"SELECT count(*) FROM letters WHERE {conditions}"
        return int(self._database.column(query, *conditions.values)[0])

    def causes(self) -> dict[str, int]:
        """How many wait, by error code, the commonest first."""
        rows = self._database.run("SELECT code, count(*) FROM letters WHERE state = ? GROUP BY 1", WAITING)
        return dict(Counter(dict(rows)).most_common())

    def ids_starting(self, column: str, start: str) -> list[str]:
        """The column is `id` or `command_id`."""
        query = f"SELECT DISTINCT {column} FROM letters WHERE {column} BETWEEN ? AND ? ORDER BY 1 LIMIT ?"
        return limit_ids(start, self._database.column(query, start, f"{start}\U0010ffff", MOST_IDS + 1))

    def _settle_some(self) -> bool:
        if contents := self._database.column("SELECT content FROM unsettled LIMIT 10000"):
            with self._database.writing():
                for content in contents:
                    self._settle(content)
        return bool(contents)

    def _settle(self, content: str) -> None:
        """Gives each letter its state, and the position at which its command stood before any replay."""
        database, firsts, seen = self._database, dict[int, Position](), set[str]()
        for body in database.column("SELECT body FROM decisions WHERE content = ? ORDER BY offset", content):
            if (decision := Decision.model_validate_json(body)).action == "replayed":
                firsts[decision.first.partition] = decision.first
        query = f"""SELECT number, id, command_id, json_extract({_DECISION}, '$.action'), {_ORIGIN}
                    FROM letters WHERE content = ? ORDER BY {_ORIGIN}, number"""
        for number, id, command_id, action, *place in database.run(query, content).fetchall():
            # A letter with no decision may have been replayed all the same, by copying it.
            origin = Position(*place)
            first = min(firsts.get(origin.partition, origin), origin)
            if action != "discarded" and command_id is not None:
                firsts[origin.partition] = first
            state = None if id in seen else action or WAITING  # A second copy has none.
            seen.add(id)
            database.run(
                f"""UPDATE letters SET (state, {_FIRST}) = (?1, ?2, ?3, ?4, ?5)
                    WHERE number = ?6 AND (state, {_FIRST}) IS NOT (?1, ?2, ?3, ?4, ?5)""",
                *(state, *first, number),
            )
        database.run("DELETE FROM unsettled WHERE content = ?", content)


@contextmanager
def stored_letters(
    settings: KafkaSettings, intake: IntakeSettings, *, filled: bool = False
) -> Iterator[Letters]:
    """As of the last catch-up, on which `filled` insists. `intake` decides what a provider's event means."""
    reading = intake.model_dump_json(include=set(IntakeSettings.model_fields))
    topics = (settings.topics.dead_letters, settings.topics.decisions)
    with open_database(
        settings, "letters", _SCHEMA, *topics, sorted(json.loads(reading).items())
    ) as database:
        if filled:
            database.require_filled()
        yield Letters(database, settings, intake)


@asynccontextmanager
async def current_letters(scanner: Scanner, intake: IntakeSettings) -> AsyncIterator[Letters]:
    with stored_letters(scanner.settings, intake) as letters:
        await letters.catch_up(scanner)
        yield letters


def _insert_letter(intake: IntakeSettings, database: Database, record: ConsumerRecord) -> None:
    """Never the payload: one that is no command may hold anything."""
    letter = read_letter(record)
    command = next((command for _, command in commands_in(record, intake)), None)
    details = [letter.time.isoformat(), *(getattr(letter, name) for name in _DETAILS)]
    number = database.run(
        f"INSERT INTO letters VALUES (NULL{', ?' * 19})",
        *(*letter.stored_at, letter.id, letter.content, letter.time.timestamp(), letter.code),
        *(letter.command_id, letter.command_type, *letter.origin, WAITING, *letter.origin),
        command and json.dumps(command.to_event()),
        json.dumps(details),
    ).lastrowid
    for name in names_in(fields_of(command)) if command else ():
        database.run("INSERT INTO names VALUES (?, ?, ?, ?)", number, *name)


def _insert_decision(database: Database, record: ConsumerRecord) -> None:
    decision = read_decision(record)
    id = decision.letter_id if decision else (record.key or b"").decode(errors="replace")
    database.run("DELETE FROM decisions WHERE letter_id = ?", id)
    if decision:
        values = (record.partition, record.offset, id, decision.content, decision.model_dump_json())
        database.run("INSERT INTO decisions VALUES (?, ?, ?, ?, ?)", *values)


def _letter(*row: Any) -> Letter:
    _, partition, offset, id, content, _, code, command_id, type, *places, event, details, decision = row
    time, *others = json.loads(details)
    command = event and read_native(json.loads(event), {})
    return Letter(
        id=id,
        stored_at=(partition, offset),
        time=datetime.fromisoformat(time),
        code=code,
        origin=Position(*places[:4]),
        first=Position(*places[5:]),
        content=content,
        command_id=command_id,
        command_type=type,
        command=command if isinstance(command, Command) else None,
        decision=decision and Decision.model_validate_json(decision),
        **dict(zip(_DETAILS, others, strict=True)),
    )
