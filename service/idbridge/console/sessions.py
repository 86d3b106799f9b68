"""What a browser holds between requests. It is all in signed cookies, so any replica can answer."""

import hmac
import secrets
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

from aiohttp import web
from joserfc import jwt
from joserfc.errors import JoseError
from joserfc.jwk import OctKey

from idbridge.clock import Clock

_SESSION = "session"


@dataclass(frozen=True, slots=True)
class Session:
    name: str
    is_operator: bool
    csrf: str = field(default_factory=secrets.token_urlsafe, repr=False)


class Cookies:
    """A cookie is valid only with the same `secret` and `context`, under its own name, until it expires."""

    def __init__(
        self, secret: Callable[[], str], clock: Clock, *, context: str = "", https: bool = False
    ) -> None:
        self._secret, self._context = secret, context
        self._clock = clock
        self._https = https

    def session(self, request: web.Request) -> Session | None:
        content = self.read(request, _SESSION)
        return Session(**content) if content else None

    def start_session(
        self, request: web.Request, response: web.Response, session: Session, lifetime: int
    ) -> None:
        self.write(request, response, _SESSION, asdict(session), lifetime)

    def end_session(self, request: web.Request, response: web.Response) -> None:
        self.delete(request, response, _SESSION)

    def names(self, request: web.Request) -> list[str]:
        prefix = self._prefix(request)
        return [name.removeprefix(prefix) for name in request.cookies if name.startswith(prefix)]

    def read(self, request: web.Request, name: str) -> dict[str, Any] | None:
        try:
            claims = jwt.decode(request.cookies[self._prefix(request) + name], self._key, ["HS256"]).claims
        except (KeyError, ValueError, TypeError, JoseError):
            return None
        is_valid = claims["version"] == 1 and claims["aud"] == name and self._clock.now() < claims["exp"]
        return claims["content"] if is_valid else None

    def write(
        self, request: web.Request, response: web.Response, name: str, content: object, lifetime: int
    ) -> None:
        claims = {"version": 1, "aud": name, "exp": int(self._clock.now()) + lifetime, "content": content}
        self._set(request, response, name, jwt.encode({"alg": "HS256"}, claims, self._key), lifetime)

    def delete(self, request: web.Request, response: web.Response, name: str) -> None:
        self._set(request, response, name, "", 0)

    @property
    def _key(self) -> OctKey:
        return OctKey.import_key(hmac.digest(self._secret().encode(), self._context.encode(), "sha256"))

    def _set(self, request: web.Request, response: web.Response, name: str, value: str, age: int) -> None:
        name = self._prefix(request) + name
        response.set_cookie(name, value, max_age=age, secure=self._https, httponly=True, samesite="Lax")

    def _prefix(self, request: web.Request) -> str:
        """All ports of a host share its cookies. `__Host-` keeps a neighbouring host from setting ours."""
        return "__Host-idbridge-" if self._https else f"idbridge-{request.url.port}-"
