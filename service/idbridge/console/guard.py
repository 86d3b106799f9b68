"""The checks that every request passes before a page sees it, and the headers of every answer."""

from collections.abc import Iterable
from typing import Protocol

import structlog
from aiohttp import web
from aiohttp.typedefs import Handler

from idbridge.console.responses import Refusal, redirect
from idbridge.console.sessions import Session
from idbridge.console.sign_in import SignIn, is_same
from idbridge.console.viewer import VIEWER, Viewer

MAX_BODY, MAX_FIELDS = 2**20, 20_000
READING = ("GET", "HEAD")
_PROBES = ("/healthz", "/readyz")
_STATIC, _SIGN_OUT, _SIGNED_OUT = "/static/", "/sign-out", "/signed-out"
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Server": "idbridge",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
_NOTHING_DONE = "Nothing was done. Load the page again, and repeat what you did."

log = structlog.get_logger()


class Pages(Protocol):
    @property
    def routes(self) -> Iterable[web.AbstractRouteDef]: ...

    @property
    def problem(self) -> str | None:
        """Why the console is not ready."""

    def refusal(self, request: web.Request, status: int, title: str, text: str) -> web.Response: ...


class Guard:
    def __init__(self, pages: Pages, sign_in: SignIn, *, allow_changes: bool) -> None:
        self._pages, self._sign_in, self._allow_changes = pages, sign_in, allow_changes

    def application(self) -> web.Application:
        app = web.Application(
            middlewares=[self._answer], client_max_size=MAX_BODY, client_max_fields=MAX_FIELDS
        )
        app.add_routes(self._pages.routes)
        app.on_response_prepare.append(_add_headers)
        return app

    @web.middleware
    async def _answer(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            return await self._checked(request, handler)
        except Refusal as refusal:
            return self._pages.refusal(request, refusal.status, refusal.title, refusal.text)
        except web.HTTPError as error:
            text = "The console has no such page, or cannot answer this request."
            response = self._pages.refusal(request, error.status, error.reason, text)
            if "Allow" in error.headers:
                response.headers["Allow"] = error.headers["Allow"]
            return response
        except Exception as error:
            if isinstance(error, web.HTTPException) or request.writer.output_size or not request.transport:
                raise  # It is a redirect, an answer is under way, or nobody waits for one.
            log.error("request failed", route=_route(request), exc_info=error)
            return self._pages.refusal(request, 500, "The console failed", "Its log says where.")

    async def _checked(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        is_reading = request.method in READING
        if is_reading and request.path in _PROBES:
            return self._probe(request.path)
        self._check_host(request)
        if is_reading and _route(request).startswith(_STATIC):
            return await handler(request)
        if is_reading and request.path == _SIGNED_OUT and self._sign_in.can_sign_out:
            text = "You may still be signed in at your identity provider."
            return self._pages.refusal(request, 200, "You have signed out", text)
        if is_reading and (signed_in := await self._sign_in.finish(request)) is not None:
            return signed_in
        session = self._sign_in.cookies.session(request)
        if session is None:
            if is_reading:
                return await self._sign_in.begin(request)
            raise Refusal(401, "You are not signed in", _NOTHING_DONE)
        viewer = request[VIEWER] = self._viewer(session)
        return await (handler(request) if is_reading else self._act(request, handler, viewer))

    async def _act(self, request: web.Request, handler: Handler, viewer: Viewer) -> web.StreamResponse:
        signs_out = viewer.can_sign_out and (request.method, request.path) == ("POST", _SIGN_OUT)
        if viewer.why_read_only and not signs_out:
            raise Refusal(403, "Nothing was done", viewer.why_read_only)
        await _check_form(request, viewer)
        if not signs_out:
            log.info("form accepted", who=viewer.name, route=_route(request))
            return await handler(request)
        response = redirect(_SIGNED_OUT)
        self._sign_in.cookies.end_session(request, response)
        log.info("signed out", who=viewer.name)
        return response

    def _probe(self, path: str) -> web.Response:
        """Needs no sign-in, so the cause is only in the log."""
        if path == "/readyz" and self._pages.problem:
            return web.Response(status=503, text="not ready: see the log\n")
        return web.Response(text="ready\n" if path == "/readyz" else "ok\n")

    def _check_host(self, request: web.Request) -> None:
        try:
            is_ours = self._sign_in.serves(request.url)
        except ValueError:
            is_ours = False
        if not is_ours:
            raise Refusal(
                400,
                "This is not the console's address",
                "Open the address that it printed. A proxy must pass on the Host header, "
                "which must match IDBRIDGE_CONSOLE_PUBLIC_URL.",
            )

    def _viewer(self, session: Session) -> Viewer:
        why = None
        if not self._allow_changes:
            why = "This console is read-only: it was started without --allow-changes."
        elif not session.is_operator:
            why = "Your account may look, but not make changes."
        return Viewer(session.name, why is None, why, session.csrf, self._sign_in.can_sign_out)


async def _check_form(request: web.Request, viewer: Viewer) -> None:
    is_form = request.content_type == "application/x-www-form-urlencoded"
    try:
        token = (await request.post()).get("csrf") if is_form else None
    except web.HTTPRequestEntityTooLarge:
        raise Refusal(413, "This form is too large", "Nothing was done. Select fewer at a time.") from None
    except (ValueError, LookupError, web.RequestPayloadError):
        raise Refusal(400, "This form cannot be read", _NOTHING_DONE) from None
    is_from_here = request.headers.get("Sec-Fetch-Site", "none") in ("same-origin", "none")
    if not (is_from_here and is_same(token, viewer.csrf)):
        raise Refusal(403, "This form is out of date, or came from another site", _NOTHING_DONE)


def _route(request: web.Request) -> str:
    """The route's pattern, which holds nothing that was sent. A folder of files has no final slash."""
    resource = request.match_info.route.resource
    pattern = resource.canonical if resource else ""
    return pattern + "/" if isinstance(resource, web.StaticResource) else pattern


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    if _route(request).startswith(_STATIC) and response.status < 400:
        response.headers.setdefault("Cache-Control", "no-cache")
    else:
        response.headers["Cache-Control"] = "no-store"
