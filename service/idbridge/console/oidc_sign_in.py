"""For a team: OpenID Connect's code flow, with PKCE, state and nonce."""

import re
import secrets

import structlog
from aiohttp import web
from yarl import URL

from idbridge.clock import Clock
from idbridge.console.claims import absent_claims, name_in, session_for
from idbridge.console.provider import CALLBACK, Claims, Provider, ProviderError
from idbridge.console.responses import Refusal, redirect
from idbridge.console.sessions import Cookies
from idbridge.console.sign_in import SignIn, own_page
from idbridge.settings.console import LEAST_SESSION_SECRET, ConsoleSettings

#: To get through the provider's pages.
ATTEMPT_LIFETIME = 600
#: Each tab has an attempt of its own, in a cookie, and proxies limit the size of headers.
MOST_ATTEMPTS, _LONGEST_PAGE = 4, 800
_ATTEMPT = "attempt-"
# A session from before a change to one of these is void.
_RULES = {
    "console_public_url",
    "console_oidc_issuer",
    "console_oidc_client_id",
    "console_viewer_claim",
    "console_viewer_values",
    "console_operator_claim",
    "console_operator_values",
}
_FAILED = "You could not be signed in"

log = structlog.get_logger()


class OidcSignIn(SignIn):
    can_sign_out = True

    def __init__(self, settings: ConsoleSettings, clock: Clock) -> None:
        self._settings = settings
        self._url = URL(settings.console_public_url or "")
        self._provider = Provider(settings, clock)
        self._given_secret = settings.secret("console_session_secret")
        self._secret = secrets.token_urlsafe()
        rules = repr([getattr(settings, name) for name in sorted(_RULES)])
        self.cookies = Cookies(self._session_secret, clock, context=rules, https=self._url.scheme == "https")

    def address(self, port: int) -> str:
        return f"{self._settings.console_public_url}/"

    def serves(self, url: URL) -> bool:
        """On any port, because some proxies leave it out."""
        return url.host == self._url.host

    async def begin(self, request: web.Request) -> web.Response:
        if request.headers.get("Sec-Fetch-Dest", "document") != "document":
            raise Refusal(401, "You are not signed in", "Load the page again.")
        state, nonce, verifier = (secrets.token_urlsafe() for _ in range(3))
        try:
            url = await self._provider.authorization_url(state=state, nonce=nonce, verifier=verifier)
        except ProviderError:
            text = "The identity provider cannot be used at the moment. The console's log says why."
            raise Refusal(503, _FAILED, text) from None
        if request.headers.get("Sec-Fetch-Site") == "same-origin":
            # It may be a form, which the content security policy does not let follow a redirect elsewhere.
            response = web.Response(status=401, text="Signing in.\n", headers={"Refresh": f"0; url={url}"})
        else:
            response = redirect(url)
        for name in self._attempts(request)[: 1 - MOST_ATTEMPTS]:  # Browsers send the oldest first.
            self.cookies.delete(request, response, name)
        page = own_page(request.rel_url)
        attempt = {"nonce": nonce, "verifier": verifier, "page": page if len(page) <= _LONGEST_PAGE else "/"}
        self.cookies.write(request, response, _ATTEMPT + state, attempt, ATTEMPT_LIFETIME)
        return response

    async def finish(self, request: web.Request) -> web.Response | None:
        if request.path != CALLBACK:
            return None
        cookie = _ATTEMPT + request.query.get("state", "")
        attempt = self.cookies.read(request, cookie)
        if attempt is None:
            if self.cookies.session(request):  # The back button leads here.
                return redirect("/")
            text = "The sign-in took too long, or began in another browser. Open the console again."
            raise Refusal(400, _FAILED, text)
        if "error" in request.query or not request.query.get("code"):
            code = request.query.get("error", "")
            said = f" ({code})" if re.fullmatch("[a-z_]{1,40}", code) else ""
            raise Refusal(403, _FAILED, f"The identity provider refused{said}.")
        try:
            claims = await self._claims(request.query["code"], attempt["nonce"], attempt["verifier"])
        except ProviderError as error:
            log.warning("sign-in failed", cause=str(error))
            raise Refusal(502, _FAILED, "Open the console again. Its log says what went wrong.") from None
        session = session_for(claims, self._settings)
        person = {"who": name_in(claims, self._settings), "subject": claims["sub"]}
        if session is None:
            log.warning("sign-in refused", **person, absent_claims=absent_claims(claims, self._settings))
            text = f"{person['who']} lacks the group or role for it. Ask whoever runs idbridge."
            raise Refusal(403, "You may not use this console", text)
        log.info("signed in", **person, operator=session.is_operator)
        response = redirect(attempt["page"])
        self.cookies.delete(request, response, cookie)
        self.cookies.start_session(request, response, session, self._settings.console_session_lifetime)
        return response

    async def _claims(self, code: str, nonce: str, verifier: str) -> Claims:
        """Some providers leave groups out of the ID token, and tell them at the userinfo endpoint."""
        claims, access_token = await self._provider.claims(code, nonce=nonce, verifier=verifier)
        if absent_claims(claims, self._settings):
            try:
                return await self._provider.user_info(access_token, claims["sub"]) | claims
            except ProviderError as error:
                log.warning("only the ID token's claims count", cause=str(error))
        return claims

    def _attempts(self, request: web.Request) -> list[str]:
        return [name for name in self.cookies.names(request) if re.fullmatch(rf"{_ATTEMPT}[\w-]+", name)]

    def _session_secret(self) -> str:
        """Its file may be replaced while the console runs, but not by a short one."""
        if len(given := self._given_secret.reveal()) >= LEAST_SESSION_SECRET:
            self._secret = given
        return self._secret
