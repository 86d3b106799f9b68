"""The dead letters: the list with its causes, one letter, and the choice of some for a change."""

import asyncio
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from aiohttp import web
from aiokafka import ConsumerRecord

from idbridge.console.pages.acting import preview
from idbridge.console.pages.changes import DiscardLetters, ReplayLetters
from idbridge.console.pages.readings import LEAVERS
from idbridge.console.pages.site import PAGE_SIZE, Paging, Site, posted
from idbridge.console.pages.watch import explain
from idbridge.console.pages.words import CAUSES, COMMANDS, cause_of, command_name
from idbridge.console.responses import Refusal
from idbridge.engine.ports import FatalError
from idbridge.kafka.admin import explained
from idbridge.kafka.scan import open_scanner
from idbridge.operations.choices import require_known
from idbridge.operations.index.letters import Conditions
from idbridge.operations.index.results import Event
from idbridge.operations.letters import UNREADABLE, WAITING, Letter, with_records
from idbridge.operations.selection import Selection
from idbridge.operations.subjects import LOCKOUTS, Names

#: One preview takes this many. The rest wait for the next, and keep their order.
MOST_CHOSEN = 1000
STATES = (WAITING, "replayed", "discarded", "any")
AGES = {"1h": ("Last hour", 3600), "24h": ("Last 24 hours", 86400), "7d": ("Last 7 days", 7 * 86400)}
_FILTERS = ("code", "type", "user", "group", "age", "state")
_SHOWN_BYTES = 20_000
_RECORD_PATIENCE = 10


async def show_list(site: Site, request: web.Request) -> web.Response:
    seen, paging, filters = site.snapshot(), Paging.of(request), _filters(request)
    found, total = await _find(site, filters, PAGE_SIZE, paging.start) if seen.letters.value else ([], 0)
    options = _options(filters, seen.letters.value.causes if seen.letters.value else ())
    values = {"letters": found, "total": total, "filters": filters, "options": options}
    return site.render(request, "letters.html", status=200, seen=seen, paging=paging, **values)


async def show_one(site: Site, request: web.Request) -> web.Response:
    seen, id = site.snapshot(), request.query.get("id", "")

    def read() -> tuple[Letter, list[Event]]:
        found = []
        if seen.letters.value:
            with site.letters() as letters:
                found = letters.find(Conditions().among("id", [id]))
        if not found:
            why = seen.letters.doubt or "Kafka no longer keeps it, or the address is incomplete."
            raise Refusal(404, "No such dead letter is known", why)
        letter = found[0]
        if not seen.activity.value:
            return letter, []
        with site.results() as results:
            events = results.of_commands(filter(None, [letter.command_id]))
            return letter, [e for e in events if e["data"]["command_source"] == letter.command_source]

    letter, results = await asyncio.to_thread(read)
    # The index holds no payload, so this alone asks Kafka.
    record = await site.actions.worker.run(_record(site, letter)) if "record" in request.query else None
    return site.render(request, "letter.html", seen=seen, letter=letter, results=results[::-1], record=record)


async def preview_replay(site: Site, request: web.Request) -> web.Response:
    force = bool(await posted(request, "force"))
    return preview(site, request, ReplayLetters(*await _chosen(site, request), force=force))


async def preview_discard(site: Site, request: web.Request) -> web.Response:
    return preview(site, request, DiscardLetters(*await _chosen(site, request)))


def _filters(request: web.Request) -> dict[str, str]:
    filters = {name: value for name in _FILTERS if (value := request.query.get(name, "").strip())}
    for name, known in (("state", STATES), ("age", list(AGES))):
        if name in filters:
            require_known(filters[name], known, name)
    return filters


def _options(filters: dict[str, str], causes: Iterable[str]) -> dict[str, list[tuple[str, str]]]:
    """Each menu's values and labels. What is chosen is always among them, and the waiting causes lead."""
    codes = dict.fromkeys([*causes, *CAUSES, filters.get("code", UNREADABLE)])
    types = dict.fromkeys([LEAVERS, *COMMANDS, filters.get("type", LEAVERS)])
    return {
        "code": [(code, cause_of(code).title) for code in codes],
        "type": [(type, "Offboard or suspend" if type == LEAVERS else command_name(type)) for type in types],
        "age": [(age, label) for age, (label, _) in AGES.items()],
        "state": [(state, state.capitalize()) for state in STATES],
    }


async def _find(site: Site, filters: dict[str, str], limit: int, skip: int) -> tuple[list[Letter], int]:
    """Those letters, and how many match in all."""
    code, type = filters.get("code"), filters.get("type")
    state, age = filters.get("state", WAITING), AGES.get(filters.get("age", ""))
    selection = Selection(
        codes=[code] if code else (),
        types=LOCKOUTS if type == LEAVERS else [type] if type else (),
        since=datetime.fromtimestamp(site.clock.now() - age[1], UTC) if age else None,
        names=Names(user=filters.get("user"), group=filters.get("group")),
    )

    def read() -> tuple[list[Letter], int]:
        with site.letters() as letters:
            conditions = selection.stored_conditions(letters, None if state == "any" else state)
            return letters.find(conditions, limit=limit, skip=skip), letters.count(conditions)

    return await asyncio.to_thread(read)


async def _chosen(site: Site, request: web.Request) -> tuple[list[str], int]:
    """The ticked letters, or all that wait and match the address's filters. And how many more there are."""
    if await posted(request, "all"):
        if doubt := site.snapshot().letters.doubt:
            raise Refusal(503, "The list of dead letters is not current", doubt)
        found, total = await _find(site, _filters(request) | {"state": WAITING}, MOST_CHOSEN, 0)
        ids = [letter.id for letter in found]
    else:
        ticked = list(dict.fromkeys(await posted(request, "id")))
        ids, total = ticked[:MOST_CHOSEN], len(ticked)
    if not ids:
        raise Refusal(400, "No dead letter was chosen", "Go back, and tick at least one that still waits.")
    return ids, total - len(ids)


async def _record(site: Site, letter: Letter) -> dict[str, Any]:
    try:
        with explained("read the dead letter"):
            async with asyncio.timeout(_RECORD_PATIENCE), open_scanner(site.settings) as scanner:
                records = [record async for _, record in with_records(scanner, [letter])]
    except FatalError as error:
        return {"error": explain(error)}
    return _readable(records[0]) if records else {"error": "Kafka no longer keeps it."}


def _readable(record: ConsumerRecord) -> dict[str, Any]:
    def text(content: bytes | None) -> str:
        return (content or b"")[:_SHOWN_BYTES].decode(errors="backslashreplace")

    return {
        "key": text(record.key),
        "headers": [
            (name, text(value)) for name, value in record.headers if not name.startswith("idbridge-")
        ],
        "lines": text(record.value).split("\n"),
        "is_cut": len(record.value or b"") > _SHOWN_BYTES,
    }
