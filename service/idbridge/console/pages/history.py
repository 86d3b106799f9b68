"""What happened to a person, a group, a library or a command: the search, the timeline and its CSV."""

import asyncio
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import IO, Any

from aiohttp import web

from idbridge.console.pages.acting import preview
from idbridge.console.pages.changes import UndoCommand
from idbridge.console.pages.concerns import Snapshot
from idbridge.console.pages.links import link
from idbridge.console.pages.readings import MISSED_FOR_DAYS
from idbridge.console.pages.site import PAGE_SIZE, Paging, Site, chosen_command
from idbridge.console.responses import Refusal, redirect
from idbridge.operations.audit import HEADINGS, audit_rows
from idbridge.operations.choices import complete_id
from idbridge.operations.history import Query, Search
from idbridge.operations.index.letters import Conditions
from idbridge.operations.index.results import Event
from idbridge.operations.letters import WAITING, Letter
from idbridge.operations.spreadsheets import csv_lines
from idbridge.operations.subjects import LOCKOUTS, Fields

#: The keys of a timeline's address, and what each looks for.
_KEYS = {"user": "user", "group": "group", "library": "anything", "name": "anything", "id": "id"}
_MOST_NAMES, _LATEST, _LETTERS = 30, 15, 5
#: A shorter text is more likely a misspelt name than the start of an id.
_SHORTEST_ID = 8
_CHUNK = 2**16


@dataclass(frozen=True, slots=True)
class Timeline:
    results: list[Event]
    has_older: bool
    queued: list[tuple[Fields, int]]
    also_called: list[str]
    #: The waiting ones, leavers first, and how many there are.
    letters: list[Letter]
    letter_count: int


async def search(site: Site, request: web.Request) -> web.Response:
    seen, text = site.snapshot(), request.query.get("q", "").strip()

    def read() -> tuple[list[tuple[str, str, int]], list[Event]]:
        with site.results() as results:
            if not text:
                return [], list(islice(Search(results, Query()).results(newest_first=True), _LATEST))
            return results.names_starting(text.casefold(), _MOST_NAMES + 1), []

    names, latest = await asyncio.to_thread(read) if seen.activity.value else ([], [])
    if text and seen.activity.value:
        if [name for name, *_ in names] == [text.casefold()]:
            return redirect(link("/history/timeline", **{names[0][1]: text}))
        if not names:  # It may be an id, a library's group, or a name that is only in the queue.
            return redirect(link("/history/timeline", name=await asyncio.to_thread(_whole_id, site, text)))
    values = {"names": names[:_MOST_NAMES], "has_more": len(names) > _MOST_NAMES, "latest": latest}
    return site.render(request, "search.html", status=200, seen=seen, q=text, **values)


async def show_timeline(site: Site, request: web.Request) -> web.Response:
    seen, paging, (asked, query) = site.snapshot(), Paging.of(request), _query(request)
    timeline = await asyncio.to_thread(_read, site, seen, query, paging) if seen.activity.value else None
    return site.render(request, "timeline.html", seen=seen, paging=paging, asked=asked, timeline=timeline)


async def show_not_found(site: Site, request: web.Request) -> web.Response:
    return site.render(request, "not_found.html", paging=Paging.of(request), days=MISSED_FOR_DAYS)


async def export(site: Site, request: web.Request) -> web.StreamResponse:
    """Written out in full first, so that a failure cannot leave a file that merely looks complete."""
    seen, (_, query) = site.snapshot(), _query(request)
    if seen.activity.doubt:
        raise Refusal(503, "The history is not current, so nothing was exported", seen.activity.doubt)
    if seen.activity.value and seen.activity.value.has_more_queued:
        advice = "Try again once it is shorter, or use `idbridge history --csv`, which searches all of it."
        raise Refusal(503, "The queue is too long to search, so nothing was exported", advice)

    def write(file: IO[bytes]) -> None:
        with _searching(site, seen, query) as found:
            rows = audit_rows(found.results(newest_first=False), (data for data, _ in _queued(seen, found)))
            file.writelines(line.encode() for line in csv_lines(HEADINGS, rows))

    response = web.StreamResponse(headers={"Content-Disposition": 'attachment; filename="history.csv"'})
    response.content_type, response.charset = "text/csv", "utf-8"
    with tempfile.SpooledTemporaryFile(max_size=2**22) as file:
        await asyncio.to_thread(write, file)
        response.content_length = file.tell()
        file.seek(0)
        await response.prepare(request)
        while request.method != "HEAD" and (chunk := file.read(_CHUNK)):
            await response.write(chunk)
    return response


async def preview_undo(site: Site, request: web.Request) -> web.Response:
    return preview(site, request, UndoCommand(*chosen_command(request)))


def _query(request: web.Request) -> tuple[dict[str, str], Query]:
    asked = {key: value for key in _KEYS if (value := request.query.get(key))}
    if len(asked) != 1:
        raise Refusal(400, "Whose history?", "Search for one person, group, library or command id.")
    [(key, name)], domain = asked.items(), request.query.get("domain")
    fields: dict[str, Any] = {_KEYS[key]: name, "domain": domain}
    return asked | ({} if domain is None else {"domain": domain}), Query(**fields)


def _whole_id(site: Site, text: str) -> str:
    """The one command id that starts that way, or else the text."""
    with site.results() as results:
        return complete_id(text, results.ids_starting(text) if len(text) >= _SHORTEST_ID else ())


@contextmanager
def _searching(site: Site, seen: Snapshot, query: Query) -> Iterator[Search]:
    with site.results() as results:
        # A command may wait for longer than Kafka keeps the result that says so.
        words = [query.id, query.anything, *(each.name for each in Search(results, query).names)]
        by_word = seen.schedule.value.by_word if seen.schedule.value else {}
        yield Search(results, query, [each.result for word in words for each in by_word.get(word or "", ())])


def _queued(seen: Snapshot, found: Search) -> list[tuple[Fields, int]]:
    return (
        [each for each in seen.activity.value.queued if found.matches(*each)] if seen.activity.value else []
    )


def _read(site: Site, seen: Snapshot, query: Query, paging: Paging) -> Timeline:
    with _searching(site, seen, query) as found:
        events = list(islice(found.results(newest_first=True), paging.start, paging.stop + 1))
        queued, names = _queued(seen, found), found.names
        also_called = found.also_called
    first, total = list[Letter](), 0
    if seen.letters.value:  # Otherwise the page says that they are not known.
        with site.letters() as letters:
            own = letters.find(Conditions().among("command_id", [query.id or query.anything or ""]))
            waiting = Conditions().among("state", [WAITING]).naming(names, [each.id for each in own])
            first = letters.find(waiting.among("type", LOCKOUTS), limit=_LETTERS)
            first += [e for e in letters.find(waiting, limit=_LETTERS) if e.command_type not in LOCKOUTS]
            total = letters.count(waiting)
    return Timeline(events[:PAGE_SIZE], len(events) > PAGE_SIZE, queued, also_called, first[:_LETTERS], total)
