"""The console as a process, or its server in the test's own, around pages that only tell who asked."""

import asyncio
import re
from contextlib import asynccontextmanager, nullcontext
from dataclasses import asdict, dataclass
from html import escape
from pathlib import Path

import httpx
from aiohttp import web

from idbridge.console.app import Console
from idbridge.console.requirements import check_can_serve
from idbridge.console.viewer import viewer_of
from idbridge.sandbox.brokers.process import free_port
from tests.support.bridge import FastClock, make_settings
from tests.support.stack import ServiceProcess, eventually


@dataclass
class ConsoleProcess:
    #: As printed, with the token.
    address: str
    #: Without the token and the final slash.
    url: str
    process: ServiceProcess


async def spawn_console(stack, *flags, ready=True, **settings):
    """The real process, with the real pages. The stack ends it."""
    await stack.connect()
    port = settings.pop("console_port", None) or free_port()
    process = await stack.spawn(*flags, command="console", console_port=port, **settings)
    process.port = port

    def printed():
        assert process.process.returncode is None, process.output
        return re.search(r"The console is at (\S+)\n", process.output)

    address = (await eventually(printed))[1]
    if ready:
        await process.ready()
    return ConsoleProcess(address, f"http://127.0.0.1:{port}", process)


class PlainPages:
    def __init__(self):
        self.problem, self.done = None, []
        self.routes = [
            web.get("/", self.who),
            web.get("/people/{name}", self.who),
            web.get("/form", self.form),
            web.get("/broken", self.broken),
            web.route("*", "/act", self.act),
            web.static("/static", Path(__file__).parents[2] / "examples"),
        ]

    def refusal(self, request, status, title, text):
        return web.Response(status=status, text=escape(f"{title}. {text}", False), content_type="text/html")

    async def who(self, request):
        return web.json_response(asdict(viewer_of(request)))

    async def form(self, request):
        csrf = f'<input type="hidden" name="csrf" value="{viewer_of(request).csrf}">'
        html = (
            '<title>Safe</title><script>document.title = "Inline"</script>'
            '<form action="/people/ann"><input name="q" value="x"><button id="search">Search</button></form>'
            f'<form method="post" action="/act">{csrf}<button id="act">Act</button></form>'
            f'<form method="post" action="/sign-out">{csrf}<button id="out">Sign out</button></form>'
        )
        return web.Response(text=html, content_type="text/html")

    async def broken(self, request):
        raise RuntimeError(request.query_string)

    async def act(self, request):
        self.done.append((viewer_of(request).name, (await request.post()).getall("id", [])))
        return web.Response(text="Done")


class Served:
    def __init__(self):
        self.pages, self.clock = PlainPages(), FastClock()

    async def viewer(self):
        return (await self.client.get("/")).raise_for_status().json()

    async def post(self, path, **fields):
        """As a form of the console would."""
        return await self.client.post(path, data={"csrf": (await self.viewer())["csrf"]} | fields)


@asynccontextmanager
async def serve_console(*, allow_changes=True, **values):
    """Yields an object with `address`, `pages`, `clock`, and a `client` that keeps cookies."""
    served, settings = Served(), make_settings(**{"console_port": 0} | values)
    check_can_serve(settings)
    announced = asyncio.get_running_loop().create_future()
    console = Console(
        settings,
        lambda *_: nullcontext(served.pages),
        allow_changes=allow_changes,
        announce=announced.set_result,
        clock=served.clock,
    )
    running = asyncio.create_task(console.run())
    try:
        await asyncio.wait([running, announced], return_when=asyncio.FIRST_COMPLETED)
        served.address = announced.result()
        served.url = f"http://127.0.0.1:{settings.console_port or httpx.URL(served.address).port}"
        async with httpx.AsyncClient(base_url=served.url, trust_env=False, verify=False) as served.client:
            yield served
    finally:
        console.stop()
        await running
