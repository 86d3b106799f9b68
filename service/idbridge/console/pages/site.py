"""What every page's handler is given, and what they all need from a request."""

from collections.abc import Awaitable, Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

from aiohttp import web

from idbridge.clock import Clock
from idbridge.console.pages.actions import Actions
from idbridge.console.pages.concerns import Snapshot
from idbridge.console.pages.readings import Readings
from idbridge.console.pages.rendering import render
from idbridge.console.responses import Refusal
from idbridge.console.viewer import viewer_of
from idbridge.operations.index.letters import Letters, stored_letters
from idbridge.operations.index.results import Results, stored_results
from idbridge.settings import Settings

PAGE_SIZE = 50


@dataclass(frozen=True, slots=True)
class Site:
    settings: Settings
    clock: Clock
    readings: Readings
    actions: Actions

    def snapshot(self) -> Snapshot:
        """Take it before asking the index, which is then at least as new as the page says."""
        of = self.readings
        return Snapshot(
            self.clock.now(), of.service.now(), of.letters.now(), of.schedule.now(), of.activity.now()
        )

    def letters(self) -> AbstractContextManager[Letters]:
        """An index that was deleted raises `FatalError`, and does not read as empty."""
        return stored_letters(self.settings, self.settings, filled=True)

    def results(self) -> AbstractContextManager[Results]:
        return stored_results(self.settings, filled=True)

    def render(
        self, request: web.Request, template: str, *, status: int = 200, **values: object
    ) -> web.Response:
        shared = {
            "viewer": viewer_of(request),
            "path": request.path,
            "seen": self.snapshot(),
            "dry_run": self.settings.dry_run,
            "prefix": self.settings.kafka_topic_prefix,
        }
        return render(template, status, shared | values)


Page = Callable[[Site, web.Request], Awaitable[web.StreamResponse]]


@dataclass(frozen=True, slots=True)
class Paging:
    number: int

    @classmethod
    def of(cls, request: web.Request) -> "Paging":
        text = request.query.get("page", "1")
        if not (text.isascii() and text.isdigit() and len(text) < 8 and int(text)):
            raise Refusal(400, "There is no such page", f"{text!r} is no page number.")
        return cls(int(text))

    @property
    def start(self) -> int:
        return (self.number - 1) * PAGE_SIZE

    @property
    def stop(self) -> int:
        return self.number * PAGE_SIZE


async def posted(request: web.Request, field: str) -> list[str]:
    """That field's values in the form, but for empty ones."""
    return [value for value in (await request.post()).getall(field, []) if value and isinstance(value, str)]


def chosen_command(request: web.Request) -> tuple[str, str]:
    """Its id and source. They are in the address, because a form's field would not keep every character."""
    if not request.query.get("id") or "source" not in request.query:
        raise Refusal(400, "No command was chosen", "Go back, and choose one.")
    return request.query["id"], request.query["source"]
