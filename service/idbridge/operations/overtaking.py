"""Gathers from Kafka what happened after some dead letters, and says which are no longer safe to replay."""

import time
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime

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
from idbridge.operations.letters import Letter, with_records
from idbridge.operations.reactivations import Reactivations
from idbridge.operations.streams import commands_in, result_events
from idbridge.operations.subjects import Fields, Touches, fields_of, touches
from idbridge.operations.timeline import UNKNOWN, Key, Timeline, effect_of
from idbridge.settings.intake import IntakeSettings

EXPIRED = "Cannot be checked: Kafka no longer holds all the commands or results that came after it."
FEED_EXPIRED = (
    "Cannot be checked: the commands topic no longer holds all that came after it, "
    "and only there would a reactivation at the provider show."
)
RENAMED = "Cannot be checked: it acted on an account whose login had changed since it was scheduled."


def is_still_ahead(command: Command) -> bool:
    """It would be scheduled, and so run after everything that is sent today."""
    return command.data.effective_at is not None and command.data.effective_at.timestamp() > time.time()


async def find_overtaken(
    scanner: Scanner,
    intake: IntakeSettings,
    candidates: list[tuple[Letter, Command]],
    others: list[Letter],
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
    await inquiry.read_letters(others)

    topics = scanner.settings.topics
    scanner.require(topics.results)
    # In this order, so that whatever is below the commit has its result within the spans.
    committed = await committed_offsets(scanner)
    results = await scanner.spans(topics.results)
    await inquiry.read_results(results)
    commands = await scanner.spans(topics.commands)
    renewed = await inquiry.read_commands(commands, committed, letters)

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
        #: By partition, the offsets that have a result.
        self._answered: defaultdict[int, set[int]] = defaultdict(set)
        #: The records that a provider sent. Their other events may have left no result.
        self._from_feed: set[tuple[int, int]] = set()
        #: The partition, offset and id of those that succeeded. One that was held in doubt may be among them.
        self.succeeded: set[tuple[int, int, str | None]] = set()
        self._conflicts: set[tuple[int, int, str]] = set()
        #: The records that acted on another login than the one they name.
        self.renamed: set[tuple[int, int]] = set()
        #: The partition, source and id of those that were scheduled. Each counts from when it runs.
        self._scheduled: dict[tuple[int, str, str], Status] = {}

    async def read_letters(self, letters: list[Letter]) -> None:
        """A letter outlives its result, and knows its command's first position."""
        topic = self._scanner.settings.topics.commands
        usable = (each for each in letters if each.origin_topic == topic and not each.truncated)
        async for letter, record in with_records(self._scanner, usable):
            for _, command in commands_in(record, self._intake):
                key = _letter_key(letter, command)
                if self.timeline.matters(key.touches):
                    self.timeline.note_letter(key, letter)

    async def read_results(self, spans: Spans) -> None:
        topic = self._scanner.settings.topics.commands
        async for events in result_events(self._scanner, spans):
            for event in events:
                data, origin = event["data"], event["data"]["origin"]
                if data["status"] == Status.PLANNED or origin["topic"] != topic:
                    continue
                partition, offset = origin["partition"], origin["offset"]
                self._answered[partition].add(offset)
                if data["command_source"] in PROVIDERS:
                    self._from_feed.add((partition, offset))
                code = (data.get("error") or {}).get("code")
                if data["status"] in (Status.SCHEDULED, Status.CANCELLED):
                    self._scheduled[partition, data["command_source"], data["command_id"]] = Status(
                        data["status"]
                    )
                elif code == ErrorCode.ID_CONFLICT:
                    self._conflicts.add((partition, offset, data["command_id"]))
                elif self.timeline.matters(touched := self._touches(data)):
                    key = Key(
                        partition, data["command_source"], data["command_id"], data["command_type"], touched
                    )
                    time_ms = int(datetime.fromisoformat(event["time"]).timestamp() * 1000)
                    effect = effect_of(data["status"], code, data.get("reason"))
                    if data["status"] in (Status.APPLIED, Status.UNCHANGED):
                        self.succeeded.add((partition, offset, key.id))
                    self.timeline.note_result(key, Position(partition, offset, UNKNOWN, time_ms), effect)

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
        self, spans: Spans, committed: Mapping[int, int], letters: list[Letter]
    ) -> set[str]:
        """Returns the ids of the letters whose offset now holds some other record."""
        at_origin = {letter.origin[:2]: letter for letter in letters}
        # Only these records tell which of their events came first.
        needed = {letter.first[:2] for letter in letters}
        foreign = set()
        async for batch in self._scanner.read(self._scanner.settings.topics.commands, spans):
            for record in batch:
                partition, offset = place = record.partition, record.offset
                if place in at_origin and not at_origin[place].is_copy_of(record):
                    foreign.add(place)
                finished = offset < committed.get(partition, 0)
                answered = offset in self._answered[partition]
                if place in self._from_feed or not answered:
                    self.reactivations.note(record)
                if finished and answered and place not in needed:
                    continue
                is_new_replay = not finished and Header.LETTER_ID in dict(record.headers)
                for index, command in commands_in(record, self._intake):
                    key = _key(partition, command)
                    ignored = command.data.dry_run or (partition, offset, key.id) in self._conflicts
                    ignored |= self._only_waited(key, command, record)
                    if not ignored and self.timeline.matters(key.touches):
                        position = Position(partition, offset, index, record.timestamp)
                        self.timeline.note_command(key, position, is_new_replay=is_new_replay)
        return {letter.id for letter in letters if letter.origin[:2] in foreign}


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
