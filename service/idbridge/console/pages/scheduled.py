"""The commands that wait for their time."""

from aiohttp import web

from idbridge.console.pages.acting import preview
from idbridge.console.pages.changes import CancelCommand
from idbridge.console.pages.site import Paging, Site, chosen_command


async def show(site: Site, request: web.Request) -> web.Response:
    seen, paging, text = site.snapshot(), Paging.of(request), request.query.get("q", "").strip()
    commands = seen.schedule.value.commands if seen.schedule.value else []
    if text and seen.schedule.value:
        starts = (text, text.casefold())
        found = {
            id(e) for word, its in seen.schedule.value.by_word.items() if word.startswith(starts) for e in its
        }
        commands = [each for each in commands if id(each) in found]
    shown = commands[paging.start : paging.stop]
    return site.render(
        request, "scheduled.html", seen=seen, paging=paging, q=text, commands=shown, total=len(commands)
    )


async def preview_cancel(site: Site, request: web.Request) -> web.Response:
    return preview(site, request, CancelCommand(*chosen_command(request)))
