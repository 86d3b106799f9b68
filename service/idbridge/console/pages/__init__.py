"""The console's pages. They answer from the index and from what was last read, and never wait for Kafka."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from aiohttp import web
from aiohttp.typedefs import Handler

from idbridge.clock import Clock
from idbridge.console.pages import acting, history, letters, overview, scheduled
from idbridge.console.pages.actions import open_actions
from idbridge.console.pages.readings import open_readings
from idbridge.console.pages.rendering import asset, refusal
from idbridge.console.pages.site import Page, Site
from idbridge.console.responses import Refusal
from idbridge.engine.ports import FatalError
from idbridge.operations.choices import WrongChoice
from idbridge.settings import Settings

# Only a POST sends or changes anything.
_ROUTES = (
    (web.get, "/", overview.show),
    (web.get, "/dead-letters", letters.show_list),
    (web.get, "/dead-letters/letter", letters.show_one),
    (web.post, "/dead-letters/replay", letters.preview_replay),
    (web.post, "/dead-letters/discard", letters.preview_discard),
    (web.get, "/history", history.search),
    (web.get, "/history/timeline", history.show_timeline),
    (web.get, "/history/timeline.csv", history.export),
    (web.get, "/history/not-found", history.show_not_found),
    (web.post, "/history/undo", history.preview_undo),
    (web.get, "/scheduled", scheduled.show),
    (web.post, "/scheduled/cancel", scheduled.preview_cancel),
    (web.get, "/actions/{id}", acting.show),
    (web.post, "/actions/{id}", acting.confirm),
)


class Pages:
    def __init__(self, site: Site) -> None:
        self._site = site
        self.routes = [route(path, self._handler(page)) for route, path, page in _ROUTES]
        self.routes.append(web.get("/static/{name}", asset))

    @property
    def problem(self) -> str | None:
        """Why it is not ready. An index that is still being built is no reason: the pages say so."""
        return self._site.readings.connection_problem

    def refusal(self, request: web.Request, status: int, title: str, text: str) -> web.Response:
        """It needs no viewer, and shows no data."""
        return refusal(status, title, text)

    def _handler(self, page: Page) -> Handler:
        async def handle(request: web.Request) -> web.StreamResponse:
            problem = partial(self._site.render, request, "problem.html")
            try:
                return await page(self._site, request)
            except Refusal as error:
                return problem(status=error.status, title=error.title, text=error.text)
            except WrongChoice as error:
                return problem(status=400, title="That cannot be used", text=str(error))
            except FatalError as error:
                return problem(status=503, title="That cannot be read now", text=str(error))

        return handle


@asynccontextmanager
async def open_pages(settings: Settings, clock: Clock) -> AsyncIterator[Pages]:
    """Yields at once, whether or not Kafka answers."""
    async with open_readings(settings, clock) as readings, open_actions(settings, clock, readings) as actions:
        yield Pages(Site(settings, clock, readings, actions))
