"""HTTP to one target, within its limits. Never retries, and never follows a redirect."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import cast

import aiohttp
import httpx
import structlog

from idbridge.clock import Clock
from idbridge.targets.failures import AnswerTooLarge, Interruption, TransientError
from idbridge.targets.slots import Slots
from idbridge.targets.transport import before_sending, is_loopback, open_transport
from idbridge.telemetry.metrics import Metrics

MAX_ANSWER_BYTES = 32 * 2**20
_BUSY = frozenset({408, 429, 502, 503, 504})

log = structlog.get_logger()
_parsed = lru_cache(httpx.URL)


@dataclass(frozen=True, slots=True)
class Answer:
    status: int
    body: bytes
    #: The `WWW-Authenticate` of an HTTP 401.
    challenge: str = ""


class HttpChannel:
    def __init__(
        self,
        target: str,
        url: str,
        *,
        concurrency: int,
        rate_limit: float,
        timeout: float,
        ca_file: Path | None,
        metrics: Metrics,
        clock: Clock,
    ) -> None:
        address = httpx.URL(url)
        if address.scheme == "http" and not is_loopback(address.host):
            log.warning("plain HTTP sends the password unencrypted: use https", target=target)
        # No `AsyncClient`: we want none of its cookies, redirects or URL logging, and they cost CPU time.
        self._transport = open_transport(address, ca_file, concurrency)
        # Without compression the size cap bounds memory too.
        self._headers = {"User-Agent": f"idbridge/{version('idbridge')}", "Accept-Encoding": "identity"}
        self._target = target
        self._timeout = timeout
        self._concurrency = concurrency
        self._slots = Slots(concurrency)
        #: Held around a call that may take minutes, so that such calls leave half the slots to others.
        self.long_calls = Slots(max(1, concurrency // 2))
        self._under_way = 0
        self._interval = 1 / rate_limit if rate_limit else 0
        self._next_start = 0.0
        self._next_to_start = Slots(1)
        self._metrics = metrics
        self._in_flight = metrics.calls_in_flight.labels(target)
        self._clock = clock

    @property
    def is_saturated(self) -> bool:
        """Whether every slot is taken, with a call already waiting for each."""
        return self._under_way >= 2 * self._concurrency

    async def send(
        self,
        operation: str,
        method: str,
        url: str,
        *,
        content: bytes | None = None,
        headers: Mapping[str, str] | None = None,
        authorize: Callable[[], None] | None = None,
        max_bytes: int | None = None,
        seconds: float | None = None,
    ) -> Answer:
        """Make one call. A write passes `authorize`, which is asked again just before the bytes leave.

        `seconds` replaces the channel's timeout.
        Raises `TransientError` for a broken connection, a timeout, a redirect, or a status that means busy.
        Any other status, 500 included, is the caller's to read.
        """
        # A query holds a ticket and never comes twice, so it stays out of the cache.
        address = httpx.URL(url) if "?" in url else _parsed(url)
        request = httpx.Request(
            method, address, content=content, headers={**self._headers, **(headers or {})}
        )
        async with self._slot():
            await self._keep_to_rate()
            if authorize:
                authorize()
            outcome, started = "error", self._clock.monotonic()
            token = before_sending.set(authorize)
            self._in_flight.inc()
            try:
                response, body = await self._exchange(
                    operation, request, max_bytes or MAX_ANSWER_BYTES, seconds or self._timeout
                )
                outcome = f"{response.status_code // 100}xx"
            finally:
                before_sending.reset(token)
                self._in_flight.dec()
                self._metrics.calls.labels(self._target, operation, outcome).inc()
                self._metrics.call_duration.labels(self._target, operation).observe(
                    self._clock.monotonic() - started
                )
        status = response.status_code
        if status in _BUSY:
            raise TransientError(
                f"{operation}: HTTP {status}",
                retry_after=self._retry_after(response.headers.get("Retry-After")),
            )
        if 300 <= status < 400:
            raise TransientError(f"{operation}: HTTP {status}. Redirects are not followed: set the final URL")
        return Answer(status, body, response.headers.get("WWW-Authenticate", "") if status == 401 else "")

    async def aclose(self) -> None:
        await self._transport.aclose()

    @asynccontextmanager
    async def _slot(self) -> AsyncIterator[None]:
        self._under_way += 1
        try:
            async with self._slots:
                yield
        finally:
            self._under_way -= 1

    async def _exchange(
        self, operation: str, request: httpx.Request, max_bytes: int, seconds: float
    ) -> tuple[httpx.Response, bytes]:
        try:
            async with asyncio.timeout(seconds):
                response = await self._transport.handle_async_request(request)
                try:
                    return response, await _read_capped(operation, response, max_bytes)
                finally:
                    await response.aclose()
        except TimeoutError:
            raise TransientError(f"{operation}: no answer in {seconds:g} s") from None
        except (httpx.HTTPError, aiohttp.ClientError, aiohttp.http.HttpProcessingError, OSError) as error:
            # Never the error's own text: it may quote the URL, and with it the ticket.
            # Nor its class: this transport calls a connection that dropped mid-call a ConnectError.
            raise _explain(operation, error) from None

    async def _keep_to_rate(self) -> None:
        if self._interval:
            async with self._next_to_start:  # A leaver goes ahead here too.
                now = self._clock.monotonic()
                start = max(now, self._next_start)
                self._next_start = start + self._interval
                await self._clock.sleep(start - now)

    def _retry_after(self, header: str | None) -> float | None:
        if not header:
            return None
        if header.strip().isdecimal():
            return float(header)
        try:
            return max(0.0, parsedate_to_datetime(header).timestamp() - self._clock.now())
        except (ValueError, OverflowError):
            return None


async def _read_capped(operation: str, response: httpx.Response, max_bytes: int) -> bytes:
    body = bytearray()
    # The raw stream costs half as much, and a server may compress although we asked it not to.
    is_raw = "content-encoding" not in response.headers
    async for chunk in cast(httpx.AsyncByteStream, response.stream) if is_raw else response.aiter_bytes():
        body += chunk
        if len(body) > max_bytes:
            raise AnswerTooLarge(f"{operation}: the answer is larger than {max_bytes >> 20} MiB")
    return bytes(body)


def _explain(operation: str, error: BaseException) -> Exception:
    causes = [error]
    while cause := causes[-1].__cause__:
        causes.append(cause)
    for cause in reversed(causes):
        if isinstance(cause, Interruption):
            return type(cause)()
        if isinstance(cause, ssl.SSLCertVerificationError):
            return TransientError(
                f"{operation}: the server's certificate is not trusted ({cause.verify_message})",
                may_land_late=False,
            )
        if isinstance(cause, aiohttp.ClientProxyConnectionError | aiohttp.ClientHttpProxyError):
            return TransientError(f"{operation}: the proxy did not pass the call on", may_land_late=False)
        if isinstance(cause, aiohttp.ClientConnectorError):
            return TransientError(
                f"{operation}: cannot connect ({type(cause.os_error).__name__})", may_land_late=False
            )
    return TransientError(f"{operation}: the connection broke before the answer came")
