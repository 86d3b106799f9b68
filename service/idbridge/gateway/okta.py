"""Okta's event hooks. The gateway only stores the events: the service reads and judges them."""

import asyncio
import json
import re
from typing import Any

from aiohttp import web

from idbridge.gateway.bodies import read_json
from idbridge.gateway.event_writer import EventWriter
from idbridge.gateway.limits import HOOK_TIMEOUT, MAX_HOOK_EVENTS, MAX_RECORD_BYTES
from idbridge.gateway.refusals import Refusal
from idbridge.gateway.routes import Route
from idbridge.intake.single_event import Members

_CONFIDENTIAL = re.compile("password|passcode|secret|credential", re.IGNORECASE)
_CUT = "(cut: too large)"


class OktaRoute(Route):
    name = "okta"
    path = "/hooks/okta"
    secret_field = "okta_hook_secret"
    busy_status = 503  # Okta sends nothing again after a 429.

    def serves(self, path: str) -> bool:
        return path.removesuffix("/") == self.path

    async def read(self, request: web.Request) -> object:
        return await read_json(request, _without_passwords)


class OktaHook:
    def __init__(self, writer: EventWriter) -> None:
        self._writer = writer

    @property
    def problem(self) -> str | None:
        return self._writer.problem

    async def handle(self, request: web.Request, body: object) -> web.Response:
        if request.method == "GET":
            if challenge := request.headers.get("X-Okta-Verification-Challenge"):
                return web.json_response({"verification": challenge})
            raise Refusal(400, "A GET must have the header X-Okta-Verification-Challenge.")
        if request.method != "POST":
            raise Refusal(405, "Only GET and POST are served here.", headers={"Allow": "GET, POST"})
        stored = self._writer.add([_fitting_a_record(event) for event in _events_in(body)])
        try:
            await asyncio.wait_for(asyncio.shield(stored), HOOK_TIMEOUT)
        except TimeoutError:
            raise Refusal(503, "Kafka has not taken the events yet. The gateway keeps trying.") from None
        return web.Response(status=204)


def _events_in(body: object) -> list[Any]:
    match body:
        case {"data": {"events": list(events)}}:
            if len(events) > MAX_HOOK_EVENTS:
                raise Refusal(413, f"The body holds more than {MAX_HOOK_EVENTS:,} events.")
            return events
    raise Refusal(400, "The body is no Okta event hook: it has no list at data.events.")


def _without_passwords(members: list[tuple[str, Any]]) -> Members:
    return Members([member for member in members if not _CONFIDENTIAL.search(member[0])])


def _fitting_a_record(event: object) -> bytes:
    """An event that is cut still counts. If it has lost what its command needs, it becomes a dead letter."""
    written = _written(event)
    if len(written) > MAX_RECORD_BYTES and isinstance(event, dict):
        small = MAX_RECORD_BYTES // 8
        written = _written(Members([(k, v if len(_written(v)) <= small else _CUT) for k, v in event.items()]))
    return written if len(written) <= MAX_RECORD_BYTES else _written(_CUT)


def _written(node: object) -> bytes:
    return json.dumps(node, separators=(",", ":")).encode()
