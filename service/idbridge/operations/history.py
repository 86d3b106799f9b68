"""What happened to a command, a user or a group, or at some time."""

import heapq
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import groupby, islice
from typing import Any

from aiokafka import ConsumerRecord

from idbridge.engine.ports import FatalError
from idbridge.kafka.scan import Scanner
from idbridge.messages.results import Status
from idbridge.operations.choices import complete_id
from idbridge.operations.group import committed_offsets
from idbridge.operations.index.results import NEVER, Event, Filter, Results, milliseconds, stored_results
from idbridge.operations.overtaking import holds_all_since
from idbridge.operations.renames import Tenure, follow_renames
from idbridge.operations.scheduled import read_scheduled
from idbridge.operations.streams import commands_in
from idbridge.operations.subjects import Fields, Name, Names, fields_of, is_undo_check
from idbridge.settings.intake import IntakeSettings

#: In place of a status, for a command that has no result yet.
QUEUED = "queued"


@dataclass(frozen=True, slots=True, kw_only=True)
class Query(Names):
    """A command must meet each condition that is given."""

    #: A command id, a user, a group or a library.
    anything: str | None = None
    id: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    types: Sequence[str] = ()
    statuses: Sequence[str] = ()


@dataclass(frozen=True, slots=True)
class History:
    #: Result events, oldest first.
    results: list[Event]
    #: Commands with no result yet, shaped like a result's data.
    queued: list[dict[str, Any]]
    #: The limit left something out.
    more: bool
    #: The other names that were followed, in lower case.
    also_called: Sequence[str] = ()
    #: The time of the oldest result that Kafka holds.
    reaches_back_to: str | None = None
    #: Kafka may have dropped results that came after the query's `since`.
    may_have_gaps: bool = False


class Search:
    """A query, answered from the index. It asks Kafka nothing."""

    def __init__(self, results: Results, query: Query, scheduled: Sequence[Event] = ()) -> None:
        """`scheduled` are the results of the commands that wait, maybe for longer than Kafka keeps those."""
        self._results, self._query, self._scheduled = results, query, scheduled
        since = milliseconds(query.since) if query.since else -NEVER
        until = milliseconds(query.until) if query.until else NEVER
        self._only = Filter(since=since, until=until, types=query.types, statuses=query.statuses)
        self._anything = follow_renames(results, _readings(query.anything, query.domain))
        self._names = [follow_renames(results, names) for names in query.wanted()]

    @property
    def names(self) -> list[Name]:
        """Those that were asked for, and those that renames lead to."""
        return list(dict.fromkeys(each.name for one in (self._anything, *self._names) for each in one))

    @property
    def also_called(self) -> list[str]:
        tenures = [each for one in (self._anything, *self._names) for each in one]
        asked = {each.name.name for each in tenures if not each.system}
        return [name for name in dict.fromkeys(each.name.name for each in tenures) if name not in asked]

    def results(self, *, newest_first: bool) -> Iterator[Event]:
        """Each once, and read only as they are asked for."""
        query, id = self._query, self._query.id or self._query.anything
        listed = [*self._scheduled, *self._results.of_commands([id] if id else [])]
        sources: list[Iterator[Event]] = [iter(sorted(listed, key=_when, reverse=newest_first))]
        if tenures := self._anything or next(iter(self._names), []):
            sources += [] if query.id else [self._during(each, newest_first) for each in tenures]
        elif not query.id:
            sources.append(self._results.in_order(self._only, newest_first=newest_first))
        for (time, _), alike in groupby(heapq.merge(*sources, key=_when, reverse=newest_first), _when):
            once = {event["id"]: event for event in alike}.values()
            yield from (event for event in once if self.matches(event["data"], time))

    def matches(self, data: Fields, time: int) -> bool:
        query, only = self._query, self._only

        def is_named(tenures: list[Tenure]) -> bool:
            # A queued command will run after every rename that has a result.
            return any(each.covers(data, time if "status" in data else NEVER) for each in tenures)

        return (
            only.since <= time <= only.until
            and (not only.types or data["command_type"] in only.types)
            and (not only.statuses or data.get("status", QUEUED) in only.statuses)
            and query.id in (None, data["command_id"])
            and (not is_undo_check(data) or data["command_id"] in (query.id, query.anything))
            and (query.anything in (None, data["command_id"]) or is_named(self._anything))
            and all(map(is_named, self._names))
        )

    def _during(self, tenure: Tenure, newest_first: bool) -> Iterator[Event]:
        since, until = max(self._only.since, tenure.since), min(self._only.until, tenure.until)
        only = replace(self._only, since=since, until=until)
        return self._results.in_order(only, tenure.name, newest_first=newest_first)


async def read_history(scanner: Scanner, intake: IntakeSettings, query: Query, limit: int) -> History:
    """The latest `limit` results, and the first `limit` queued commands. The start of an id will do."""
    with stored_results(scanner.settings) as results:
        search, queued = await search_history(scanner, intake, results, query, limit + 1)
        latest = list(islice(search.results(newest_first=True), limit + 1))
        more = max(len(latest), len(queued)) > limit
        reach, gaps = reach_of(results), await may_have_gaps(scanner, query)
        return History(latest[:limit][::-1], queued[:limit], more, search.also_called, reach, gaps)


async def search_history(
    scanner: Scanner, intake: IntakeSettings, results: Results, query: Query, most_queued: int | None
) -> tuple[Search, list[dict[str, Any]]]:
    """Catches the index up. Returns the search, and the queued commands that it matches."""
    scanner.require(scanner.settings.topics.results)
    # In this order, so that whatever is below the commit has its result in the index.
    committed = await committed_offsets(scanner)
    await results.catch_up(scanner)
    scheduled: list[Event] = []
    with suppress(FatalError):
        scheduled = [each.result for each in await read_scheduled(scanner)]
    start = query.id or query.anything
    longer = {id for each in scheduled if start and (id := each["data"]["command_id"]).startswith(start)}

    async def run(query: Query) -> tuple[Search, list[dict[str, Any]]]:
        search, queued = Search(results, query, scheduled), list[dict[str, Any]]()
        if query.statuses and QUEUED not in query.statuses:
            return search, queued
        async for batch in uncommitted_commands(scanner, intake, committed):
            for record, data in batch:
                if start and data["command_id"].startswith(start):
                    longer.add(data["command_id"])
                if search.matches(data, record.timestamp) and not is_answered(results, data):
                    queued.append(data)
            if most_queued and len(queued) >= most_queued:
                break
        return search, queued[:most_queued]

    search, queued = await run(query)
    if not start or queued or _is_known(results, query, scheduled):
        return search, queued
    if (whole := complete_id(start, longer.union(results.ids_starting(start)))) == start:
        return search, queued
    return await run(replace(query, id=whole) if query.id else replace(query, anything=whole))


def _is_known(results: Results, query: Query, scheduled: Sequence[Event]) -> bool:
    """Whether its id or name has any result. One that a filter hides is still no start of an id."""
    unfiltered = Query(id=query.id) if query.id else Query(anything=query.anything, domain=query.domain)
    return any(Search(results, unfiltered, scheduled).results(newest_first=True))


def reach_of(results: Results) -> str | None:
    oldest = results.oldest_time()
    return None if oldest is None else datetime.fromtimestamp(oldest / 1000, UTC).isoformat()


async def may_have_gaps(scanner: Scanner, query: Query) -> bool:
    """Each partition drops results at its own pace, so the oldest of all does not tell."""
    topic = scanner.settings.topics.results
    if not query.since or scanner.partitions[topic] == 1:
        return False
    return not await holds_all_since(scanner, topic, milliseconds(query.since))


async def uncommitted_commands(
    scanner: Scanner, intake: IntakeSettings, committed: Mapping[int, int]
) -> AsyncIterator[list[tuple[ConsumerRecord, dict[str, Any]]]]:
    """Batches of those that may have no result yet, each shaped like a result's data."""
    topic = scanner.settings.topics.commands
    spans = await scanner.spans(topic)
    unfinished = {n: range(max(span.start, committed.get(n, 0)), span.stop) for n, span in spans.items()}
    async for batch in scanner.read(topic, unfinished):
        yield [
            (
                record,
                {
                    "command_id": command.identity.id,
                    "command_source": command.identity.source,
                    **({"authid": command.identity.authid} if command.identity.authid else {}),
                    **fields_of(command),
                    "origin": {"topic": topic, "partition": record.partition, "offset": record.offset},
                },
            )
            for record in batch
            for _, command in commands_in(record, intake)
        ]


def _readings(anything: str | None, domain: str | None) -> list[Name]:
    if not anything:
        return []
    as_user, as_group = Names(user=anything, group=anything, domain=domain).wanted()
    return [*as_user, *as_group, Name("library", anything.casefold(), "")]


def is_answered(results: Results, command: Fields) -> bool:
    answers = (event["data"] for event in results.of_commands([command["command_id"]]))
    return any(
        data["origin"] == command["origin"] and (data["status"] != Status.PLANNED or data.get("dry_run"))
        for data in answers
    )


def _when(event: Event) -> tuple[int, int]:
    return milliseconds(event["time"]), event["data"]["origin"]["offset"]
