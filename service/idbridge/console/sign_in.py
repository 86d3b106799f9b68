"""What both ways of signing in have in common."""

import hmac
from abc import ABC, abstractmethod

from aiohttp import web
from yarl import URL

from idbridge.console.sessions import Cookies


class SignIn(ABC):
    cookies: Cookies
    can_sign_out: bool

    @abstractmethod
    def address(self, port: int) -> str:
        """What to open in a browser."""

    @abstractmethod
    def serves(self, url: URL) -> bool:
        """Whether the request's Host names this console."""

    @abstractmethod
    async def finish(self, request: web.Request) -> web.Response | None:
        """Starts a session if the request brings proof of who it is. None if it brings none."""

    @abstractmethod
    async def begin(self, request: web.Request) -> web.Response:
        """The answer to a request without a session. May raise `Refusal`."""


def own_page(url: URL) -> str:
    """The path and query. A browser would take `//host` or `/\\host` for another site."""
    page = url.raw_path_qs
    is_plain = page.isascii() and page.isprintable() and page.startswith("/")
    return page if is_plain and not page.startswith(("//", "/\\")) else "/"


def is_same(given: object, secret: str) -> bool:
    return isinstance(given, str) and given.isascii() and hmac.compare_digest(given, secret)
