"""Tokens for SASL OAUTHBEARER, by the client credentials grant."""

import asyncio
import re
import ssl
from urllib.parse import quote

import httpx
import structlog
from aiokafka.abc import AbstractTokenProvider

from idbridge.kafka.logins import NoToken
from idbridge.settings.kafka import KafkaSettings
from idbridge.targets.transport import is_loopback

TIMEOUT = 10
_BEARER_TOKEN = re.compile(r"[\x21-\x7e]+")
# Only these are repeated: anything else in an answer could be an echo of the secret.
STANDARD_ERRORS = (
    "invalid_request",
    "invalid_client",
    "invalid_grant",
    "unauthorized_client",
    "unsupported_grant_type",
    "invalid_scope",
)

log = structlog.get_logger()


class ClientCredentials(AbstractTokenProvider):  # type: ignore[misc]
    """Asks anew for each connection: aiokafka cannot renew a login, so its token has to last."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._url = httpx.URL(settings.kafka_oauth_token_url or "")
        self._secret = settings.secret("kafka_oauth_client_secret")
        if self._url.scheme == "http" and not is_loopback(self._url.host):
            log.warning("plain HTTP sends the OAuth client secret unencrypted: use https")

    async def token(self) -> str:
        response = await self._ask()
        try:
            answer = dict(response.json())
        except (ValueError, TypeError):
            answer = {}
        if response.status_code != 200:
            code = f" ({answer['error']})" if answer.get("error") in STANDARD_ERRORS else ""
            raise NoToken(f"The token endpoint answered HTTP {response.status_code}{code}")
        token = answer.get("access_token")
        if not (isinstance(token, str) and _BEARER_TOKEN.fullmatch(token)):
            raise NoToken("The token endpoint's answer holds no access_token")
        return token

    def extensions(self) -> dict[str, str]:
        return self._settings.sasl_extensions

    async def _ask(self) -> httpx.Response:
        settings = self._settings
        form = {"grant_type": "client_credentials"}
        if settings.kafka_oauth_scope:
            form["scope"] = settings.kafka_oauth_scope
        # RFC 6749, 2.3.1: both are URL-encoded before they are joined.
        login = (quote(settings.kafka_oauth_client_id or "", safe=""), quote(self._secret.reveal(), safe=""))
        try:
            async with (
                asyncio.timeout(TIMEOUT),
                httpx.AsyncClient(verify=self._trust(), timeout=None) as client,
            ):
                return await client.post(self._url, data=form, auth=login)
        except (httpx.HTTPError, OSError) as error:
            untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
            cause = "its certificate is not trusted" if untrusted else type(error).__name__
            raise NoToken(f"The token endpoint cannot be reached ({cause})") from None

    def _trust(self) -> ssl.SSLContext:
        context = ssl.create_default_context()
        if self._settings.kafka_ssl_ca_file:
            context.load_verify_locations(self._settings.kafka_ssl_ca_file)
        return context
