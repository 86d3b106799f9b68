"""What a request passes before its handler sees it: the secret, then the rate, then the limits."""

import re
from abc import ABC, abstractmethod
from typing import Any, Protocol

from aiohttp import web

from idbridge.clock import Clock
from idbridge.gateway.admission import Rate, ValidSecrets
from idbridge.gateway.bodies import levels, malformed, read_json
from idbridge.gateway.limits import MAX_FILTER_LENGTH
from idbridge.gateway.refusals import Refusal, as_json, as_scim_error
from idbridge.settings.base import variable
from idbridge.settings.gateway import GatewaySettings

_SURROGATE = re.compile("[\ud800-\udfff]")


class Handler(Protocol):
    @property
    def problem(self) -> str | None:
        """Why it is not ready."""

    async def handle(self, request: web.Request, body: object) -> web.Response: ...


class Route(ABC):
    #: Its label in metrics and logs.
    name: str
    path: str
    secret_field: str
    #: The scheme before the secret in `Authorization`, if there is one.
    scheme = ""
    #: The status after which the provider tries again.
    busy_status: int

    def __init__(self, handler: Handler, settings: GatewaySettings, clock: Clock) -> None:
        self.handler = handler
        self._secrets = ValidSecrets(settings, self.secret_field)
        self._rate = Rate(settings.gateway_rate_limit, clock)

    def serves(self, path: str) -> bool:
        return f"{path}/".startswith(f"{self.path}/")

    def authenticate(self, request: web.Request) -> int:
        """Returns the line of the secret that was shown."""
        scheme, offered = "", request.headers.get("Authorization", "")
        if self.scheme:
            scheme, _, offered = offered.partition(" ")
        line = self._secrets.line_of(offered.strip())
        if line is None or scheme.lower() != self.scheme.lower():
            wanted = f"{self.scheme} <{variable(self.secret_field)}>".strip()
            challenge = {"WWW-Authenticate": self.scheme} if self.scheme else None
            raise Refusal(401, f"The Authorization header must be: {wanted}", headers=challenge)
        return line

    async def answer(self, request: web.Request) -> web.Response:
        """Only for a caller who has shown the secret, so that nobody else can use up the rate."""
        if not self._rate.allows_one():
            message = f"More than {self._rate.per_second:g} requests a second (IDBRIDGE_GATEWAY_RATE_LIMIT)."
            raise Refusal(self.busy_status, message, headers={"Retry-After": "1"})
        return await self.handler.handle(request, await self.read(request))

    @abstractmethod
    async def read(self, request: web.Request) -> object: ...

    def refuse(self, refusal: Refusal) -> web.Response:
        return as_json(refusal)


class ScimRoute(Route):
    name = "scim"
    path = "/scim/v2"
    secret_field = "scim_token"
    scheme = "Bearer"
    busy_status = 429

    async def read(self, request: web.Request) -> object:
        for name, value in request.query.items():
            _check_filter(name, value)
        body = await read_json(request, _scim_object)
        for level in levels([body]):
            for node in level:
                parts = [*node, *node.values()] if isinstance(node, dict) else node
                if any(isinstance(part, str) and _SURROGATE.search(part) for part in parts):
                    raise malformed("The body holds half of a Unicode surrogate pair.")
        return body

    def refuse(self, refusal: Refusal) -> web.Response:
        return as_scim_error(refusal)


def _scim_object(members: list[tuple[str, Any]]) -> dict[str, Any]:
    for name, value in members:
        _check_filter(name, value)
    made = dict(members)
    if len(made) < len(members) and any(made[name] != value for name, value in members):
        raise malformed("The body gives an attribute twice, with different values.")
    return made


def _check_filter(name: str, value: object) -> None:
    """An attribute's name counts, because a PATCH without a path has its paths there."""
    is_filter = isinstance(value, str) and name.lower() in ("filter", "path")
    if len(name) > MAX_FILTER_LENGTH or (is_filter and len(str(value)) > MAX_FILTER_LENGTH):
        message = f"A filter or a path is longer than {MAX_FILTER_LENGTH:,} characters."
        raise Refusal(400, message, scim_type="invalidFilter")
