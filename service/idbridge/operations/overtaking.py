"""Gathers from Kafka what happened after some dead letters, and says which are no longer safe to replay."""

import time
from collections.abc import Iterable, Mapping
from itertools import chain

from aiokafka import ConsumerRecord

from idbridge.intake.reader import PROVIDERS
from idbridge.kafka.admin import explained
from idbridge.kafka.scan import Scanner, Spans
from idbridge.kafka.topic_admin import topic_configs
from idbridge.kafka.topics import is_compacted
from idbridge.messages.dead_letters import Header
from idbridge.messages.envelope import Command
from idbridge.messages.errors import ErrorCode
from idbridge.messages.results import Status
from idbridge.messages.scheduled import DUE_HEADER
from idbridge.operations.decisions import Position
from idbridge.operations.group import committed_offsets
from idbridge.operations.index.letters import Conditions, current_letters
from idbridge.operations.index.results import Event, Results, milliseconds, stored_results
from idbridge.operations.letters import Letter
from idbridge.operations.reactivations import Reactivations
from idbridge.operations.streams import commands_in
from idbridge.operations.subjects import Fields, Touches, fields_of, names_in, touches
from idbridge.operations.timeline import UNKNOWN, Key, Timeline, effect_of
from idbridge.settings.intake import IntakeSettings

EXPIRED = "Cannot be checked: Kafka no longer holds all the commands or results that came after it."
FEED_EXPIRED = (
    "Cannot be checked: the commands topic no longer holds all that came after it, "
    "and only there would a reactivation at the provider show."
)
RENAMED = "Cannot be checked: it acted on an account whose login had changed since it was scheduled."

#: A partition and an offset.
_Place = tuple[int, int]


def is_still_ahead(command: Command) -> bool:
    """It would be scheduled, and so run after everything that is sent today."""
    return command.data.effective_at is not None and command.data.effective_at.timestamp() > time.time()


async def find_overtaken(
    scanner: Scanner, intake: IntakeSettings, candidates: list[tuple[Letter, Command]]
) -> dict[str, str]:
    """The reason, by letter id, for each candidate that is overtaken or may be. Candidates come in order."""
    if not candidates:
        return {}
    keys = {letter.id: _letter_key(letter, command) for letter, command in candidates}
    letters = [letter for letter, _ in candidates]
    offboardings = {letter.id: each for letter, each in candidates if each.data.locks_out}
    inquiry = _Inquiry(scanner, intake, Timeline(keys), Reactivations(intake, offboardings.values()))
    for letter in letters:
        inquiry.timeline.note_letter(keys[letter.id], letter)
    names = {name.name for _, command in candidates for name in names_in(fields_of(command))}
    async with current_letters(scanner, intake) as index:
        inquiry.note_letters(each for each in index.find(Conditions().sharing(names)) if each.id not in keys)

    topics = scanner.settings.topics
    # In this order, so that whatever is below the commit has its result in the index.
    committed = await committed_offsets(scanner)
    with stored_results(scanner.settings) as stored:
        results = await stored.catch_up(scanner)
        inquiry.note_results(chain(stored.naming(names), stored.id_conflicts()))
        commands = await scanner.spans(topics.commands)
        renewed = await inquiry.read_commands(stored, commands, committed, letters)

    results_since = await _complete_since(scanner, topics.results, results)
    configs = await _configs(scanner, topics.commands)
    commands_since = min(await _complete_since(scanner, topics.commands, commands), _kept_since(configs))

    def doubt(letter: Letter) -> str | None:
        first = inquiry.timeline.first_position(letter)
        span, offboarding = commands[first.partition], offboardings.get(letter.id)
        if letter.id in renewed or letter.origin.offset >= span.stop:
            return EXPIRED  # The topic was made anew, so its offsets say nothing of this letter.
        if (*letter.origin[:2], letter.command_id) in inquiry.succeeded:
            return "It has run before, and its result is still kept. Discard it."
        if letter.origin[:2] in inquiry.renamed:
            return RENAMED
        if offboarding and (rehired := inquiry.reactivations.overtake(offboarding, first)):
            return rehired
        in_commands = first.offset in span and (len(commands) == 1 or commands_since <= first.time_ms)
        if in_commands and not is_compacted(configs):
            return None
        if results_since > first.time_ms:
            return EXPIRED
        has_feed = offboarding and (offboarding.occurred_at or intake.input_format in PROVIDERS)
        return FEED_EXPIRED if has_feed else None

    doubts = {letter.id: reason for letter in letters if (reason := doubt(letter))}
    return doubts | inquiry.timeline.overtaken(letters, set(doubts))


def _key(partition: int, command: Command) -> Key:
    identity = command.identity
    return Key(partition, identity.source, identity.id, command.type, touches(fields_of(command)))


def _letter_key(letter: Letter, command: Command) -> Key:
    key = _key(letter.origin.partition, command)
    # Its id belongs to another command.
    return key._replace(source=letter.content) if letter.code == ErrorCode.ID_CONFLICT else key


class _Inquiry:
    def __init__(
        self, scanner: Scanner, intake: IntakeSettings, timeline: Timeline, reactivations: Reactivations
    ) -> None:
        self.timeline = timeline
        self.reactivations = reactivations
        self._scanner = scanner
        self._intake = intake
        #: The partition, offset and id of those that succeeded. One that was held in doubt may be among them.
        self.succeeded: set[tuple[int, int, str | None]] = set()
        self._conflicts: set[tuple[int, int, str]] = set()
        #: The records that acted on another login than the one they name.
        self.renamed: set[tuple[int, int]] = set()
        #: The partition, source and id of those that were scheduled. Each counts from when it runs.
        self._scheduled: dict[tuple[int, str, str], Status] = {}

    def note_letters(self, letters: Iterable[Letter]) -> None:
        """A letter outlives its result, and knows its command's first position."""
        topic = self._scanner.settings.topics.commands
        for letter in letters:
            if letter.command and letter.origin_topic == topic and not letter.truncated:
                key = _letter_key(letter, letter.command)
                if self.timeline.matters(key.touches):
                    self.timeline.note_letter(key, letter)

    def note_results(self, events: Iterable[Event]) -> None:
        topic = self._scanner.settings.topics.commands
        for event in events:
            data, origin = event["data"], event["data"]["origin"]
            if data["status"] == Status.PLANNED or origin["topic"] != topic:
                continue
            partition, offset = origin["partition"], origin["offset"]
            command = (partition, data["command_source"], data["command_id"])
            code = (data.get("error") or {}).get("code")
            if data["status"] in (Status.SCHEDULED, Status.CANCELLED):
                self._scheduled[command] = Status(data["status"])
            elif code == ErrorCode.ID_CONFLICT:
                self._conflicts.add((partition, offset, data["command_id"]))
            elif self.timeline.matters(touched := self._touches(data)):
                key = Key(*command, data["command_type"], touched)
                effect = effect_of(data["status"], code, data.get("reason"))
                if data["status"] in (Status.APPLIED, Status.UNCHANGED):
                    self.succeeded.add((partition, offset, key.id))
                position = Position(partition, offset, UNKNOWN, milliseconds(event["time"]))
                self.timeline.note_result(key, position, effect)

    def _touches(self, data: Fields) -> Touches:
        if not data.get("renamed"):
            return touches(data)
        self.renamed.add((data["origin"]["partition"], data["origin"]["offset"]))
        return touches({**data, **data["renamed"]})

    def _only_waited(self, key: Key, command: Command, record: ConsumerRecord) -> bool:
        status = self._scheduled.get(key[:3])
        is_due = DUE_HEADER in dict(record.headers)
        return status is Status.CANCELLED or is_still_ahead(command) or (status is not None and not is_due)

    async def read_commands(
        self, results: Results, spans: Spans, committed: Mapping[int, int], letters: list[Letter]
    ) -> set[str]:
        """Those that the results leave open. Returns the letters whose offset holds another record."""
        at_origin = {letter.origin[:2]: letter for letter in letters}
        # Only these records tell which of their events came first.
        needed = {letter.first[:2] for letter in letters}
        # A provider's record may have other events, which left no result.
        unanswered, from_feed = _unanswered(results, spans, with_feeds=self.reactivations.has_leavers)
        needed |= unanswered
        for number, span in spans.items():
            needed.update(
                (number, each) for each in range(max(span.start, committed.get(number, 0)), span.stop)
            )
        foreign, wanted = set(), sorted({*needed, *from_feed, *at_origin})
        async for record in self._scanner.read_at(self._scanner.settings.topics.commands, wanted):
            place = record.partition, record.offset
            if place in at_origin and not at_origin[place].is_copy_of(record):
                foreign.add(place)
            if place in from_feed or place in unanswered:
                self.reactivations.note(record)
            if place in needed:
                self._note_commands(record, is_finished=record.offset < committed.get(record.partition, 0))
        return {letter.id for letter in letters if letter.origin[:2] in foreign}

    def _note_commands(self, record: ConsumerRecord, *, is_finished: bool) -> None:
        is_new_replay = not is_finished and Header.LETTER_ID in dict(record.headers)
        for index, command in commands_in(record, self._intake):
            key = _key(record.partition, command)
            ignored = command.data.dry_run or (record.partition, record.offset, key.id) in self._conflicts
            if not (ignored or self._only_waited(key, command, record)) and self.timeline.matters(
                key.touches
            ):
                position = Position(record.partition, record.offset, index, record.timestamp)
                self.timeline.note_command(key, position, is_new_replay=is_new_replay)


def _unanswered(results: Results, spans: Spans, *, with_feeds: bool) -> tuple[set[_Place], set[_Place]]:
    """The records without a result, and, if asked for, those that a provider sent."""
    unanswered, from_feed = set[_Place](), set[_Place]()
    for number, span in spans.items():
        expected = span.start
        for offset, is_from_feed in chain(results.answered(number, span), [(span.stop, False)]):
            if offset > expected:
                unanswered.update((number, each) for each in range(expected, offset))
            if is_from_feed and with_feeds:
                from_feed.add((number, offset))
            expected = offset + 1
    return unanswered, from_feed


async def holds_all_since(scanner: Scanner, topic: str, time_ms: int) -> bool:
    """Whether no partition of the topic can have dropped a record since then."""
    if await _complete_since(scanner, topic, await scanner.spans(topic)) <= time_ms:
        return True
    return _kept_since(await _configs(scanner, topic)) <= time_ms


async def _configs(scanner: Scanner, topic: str) -> Mapping[str, str]:
    with explained(f"describe {topic}"):
        return await topic_configs(scanner.admin, topic)


async def _complete_since(scanner: Scanner, topic: str, spans: Spans) -> int:
    """The time from which the topic shows that it has lost nothing."""
    trimmed = {partition: span[:1] for partition, span in spans.items() if span.start}
    oldest = dict.fromkeys(trimmed, UNKNOWN)
    async for batch in scanner.read(topic, trimmed):
        oldest |= {record.partition: record.timestamp for record in batch}
    return max(oldest.values(), default=0)


def _kept_since(configs: Mapping[str, str]) -> int:
    """The time from which retention cannot have removed a command. An idle partition shows no such time."""
    if configs.get("retention.bytes") != "-1" or int(configs.get("retention.ms", -1)) < 0:
        return UNKNOWN
    return int(time.time() * 1000) - int(configs["retention.ms"])
