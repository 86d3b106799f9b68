"""The real pages in the test's own process, for viewers who only say their name."""

import re
from contextlib import AsyncExitStack

import httpx
import lxml.html
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from idbridge.clock import Clock
from idbridge.console.pages import open_pages
from idbridge.console.viewer import VIEWER, Viewer
from idbridge.sandbox.inforouter.simulator import InfoRouterSimulator
from tests.support.bridge import make_settings
from tests.support.stack import eventually


class HastyClock(Clock):
    """The console reads Kafka more often, and a test can put the time forward."""

    ahead = 0

    def now(self):
        return super().now() + self.ahead

    async def sleep(self, seconds):
        await super().sleep(seconds / 10)


class Page:
    def __init__(self, response):
        self.status, self.path = response.status_code, response.url.raw_path.decode()
        self.tree = lxml.html.fromstring(response.text)
        self.text = self.texts("//main")[0]
        self.is_green = bool(self.tree.xpath("//main//*[contains(@class, 'good')]"))

    def texts(self, xpath):
        return [re.sub(r"\s+", " ", each.text_content()).strip() for each in self.tree.xpath(xpath)]

    @property
    def rows(self):
        return self.texts("//tbody/tr")


class Visitor:
    def __init__(self, client, pages, clock):
        self.client, self.pages, self.clock = client, pages, clock

    async def get(self, path, who="ann"):
        return Page(await self.client.get(path, headers={"Who": who}))

    async def post(self, path, who="ann", **form):
        return Page(await self.client.post(path, data=form, headers={"Who": who}))

    async def showing(self, path, text, who="ann"):
        async def found():
            return page if text in (page := await self.get(path, who)).text else None

        try:
            return await eventually(found, 40)
        except TimeoutError:
            pytest.fail(f"{path} never said {text!r}: {(await self.get(path, who)).text}", pytrace=False)

    async def settled(self, page, who="ann"):
        """Once it no longer refreshes itself."""

        async def found():
            now = await self.get(page.path, who)
            return now if now.tree.xpath("//main[@data-refresh='0']") else None

        return await eventually(found, 40)

    async def submit(self, path, who="ann", **form):
        return await self.settled(await self.post(path, who, **form), who)


@web.middleware
async def name_viewer(request, handler):
    who = request.headers["Who"]
    request[VIEWER] = Viewer(
        who, who != "guest", "You may only look." if who == "guest" else None, "x", False
    )
    return await handler(request)


@pytest.fixture
async def visit(tmp_path):
    """`await visit(**settings)`."""
    async with AsyncExitStack() as running:

        async def start(**settings):
            clock, app = HastyClock(), web.Application(middlewares=[name_viewer])
            settings = make_settings(**settings | {"index_dir": tmp_path})
            pages = await running.enter_async_context(open_pages(settings, clock))
            app.add_routes(pages.routes)
            url = str((await running.enter_async_context(TestServer(app))).make_url(""))
            client = httpx.AsyncClient(base_url=url, trust_env=False, follow_redirects=True, timeout=30)
            return Visitor(await running.enter_async_context(client), pages, clock)

        yield start


@pytest.fixture
async def sim(kafka_stack):
    async with InfoRouterSimulator() as running:
        for name in ("ada", "ben", "cho", "dee"):
            running.directory.add_user(name)
        running.directory.add_group("Staff", members=["ada", "ben"])
        kafka_stack.use_inforouter(running)
        yield running
