"""On loopback: whoever has the printed token is the person who started the console."""

import secrets

from aiohttp import web
from yarl import URL

from idbridge.clock import Clock
from idbridge.console.responses import Refusal, redirect
from idbridge.console.sessions import Cookies, Session
from idbridge.console.sign_in import SignIn, is_same, own_page
from idbridge.kafka.sender import operator
from idbridge.targets.transport import is_loopback

LIFETIME = 24 * 3600
_HOW = "Open the address that `idbridge console` printed, with its token. Each start has a new one."


class TokenSignIn(SignIn):
    can_sign_out = False

    def __init__(self, host: str, clock: Clock) -> None:
        secret = secrets.token_urlsafe()
        self.cookies = Cookies(lambda: secret, clock)
        self._host = host
        self._token = secrets.token_urlsafe()

    def address(self, port: int) -> str:
        return str(URL.build(scheme="http", host=self._host, port=port, path="/") % {"token": self._token})

    def serves(self, url: URL) -> bool:
        """On any port, because a tunnel may change it."""
        return is_loopback(url.host or "")

    async def finish(self, request: web.Request) -> web.Response | None:
        if "token" not in request.query:
            return None
        response = redirect(own_page(request.rel_url.without_query_params("token")))
        if self.cookies.session(request):  # A new session would outdate the forms in other tabs.
            return response
        if not is_same(request.query["token"], self._token):
            raise Refusal(401, "This token is not valid", _HOW)
        self.cookies.start_session(request, response, Session(operator(), is_operator=True), LIFETIME)
        return response

    async def begin(self, request: web.Request) -> web.Response:
        raise Refusal(401, "The console needs its token", _HOW)
