"""The OpenID provider: where it is, and what it says about a person."""

import asyncio
import math
from typing import Any
from urllib.parse import quote

import httpx
import structlog
from authlib.oauth2.rfc6749.parameters import prepare_grant_uri
from authlib.oauth2.rfc7636 import create_s256_code_challenge
from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.errors import ClaimError, JoseError
from joserfc.jwk import KeySet
from joserfc.jws import JWSRegistry
from pydantic import BaseModel, ValidationError

from idbridge.clock import Clock
from idbridge.console.requirements import is_private
from idbridge.kafka.oauth import STANDARD_ERRORS
from idbridge.settings.console import ConsoleSettings
from idbridge.settings.fields import WebAddress
from idbridge.targets.transport import open_transport

CALLBACK = "/callback"
TIMEOUT = 10
#: How far the provider's clock may be from ours.
LEEWAY = 60
#: Anyone can start a sign-in, so the provider is asked for its description only this often.
DESCRIPTION_KEPT, FAILURE_KEPT = 300, 2
# Only those with a public key, whatever the provider or the token proposes.
_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]

Claims = dict[str, Any]

log = structlog.get_logger()


class ProviderError(Exception):
    """The message holds no token, code or secret."""


class Description(BaseModel):
    issuer: str
    authorization_endpoint: WebAddress
    token_endpoint: WebAddress
    jwks_uri: WebAddress
    userinfo_endpoint: WebAddress | None = None
    token_endpoint_auth_methods_supported: list[str] | None = None


class Provider:
    def __init__(self, settings: ConsoleSettings, clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        self._issuer = settings.console_oidc_issuer or ""
        self._client_id = settings.console_oidc_client_id or ""
        self._secret = settings.secret("console_oidc_client_secret")
        self.redirect_uri = f"{settings.console_public_url}{CALLBACK}"
        self._described: Description | str = ""
        self._described_until = -math.inf
        self._describing = asyncio.Lock()

    async def description(self) -> Description:
        async with self._describing:
            if self._clock.monotonic() >= self._described_until:
                try:
                    self._described, kept = await self._discover(), DESCRIPTION_KEPT
                except ProviderError as error:
                    self._described, kept = str(error), FAILURE_KEPT
                    log.warning("nobody can sign in", cause=self._described)
                self._described_until = self._clock.monotonic() + kept
        if isinstance(self._described, str):
            raise ProviderError(self._described)
        return self._described

    async def authorization_url(self, *, state: str, nonce: str, verifier: str) -> str:
        scopes = dict.fromkeys(["openid", *self._settings.console_oidc_scope.split()])
        url: str = prepare_grant_uri(
            (await self.description()).authorization_endpoint,
            self._client_id,
            "code",
            self.redirect_uri,
            " ".join(scopes),
            state,
            nonce=nonce,
            code_challenge=create_s256_code_challenge(verifier),
            code_challenge_method="S256",
        )
        return url

    async def claims(self, code: str, *, nonce: str, verifier: str) -> tuple[Claims, str]:
        """Redeems the code. Returns the checked claims of the ID token, and the access token."""
        tokens = await self._redeem(code, verifier)
        id_token, access_token = tokens.get("id_token"), tokens.get("access_token")
        if not (isinstance(id_token, str) and isinstance(access_token, str)):
            raise ProviderError("The token endpoint's answer lacks the ID token or the access token.")
        registry = JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False)
        registry.max_header_length = 16_384  # Some providers put their certificate there.
        try:
            token = jwt.decode(id_token, await self.keys(), registry=registry)
            expected = {"iss": {"value": self._issuer}, "aud": {"value": self._client_id}}
            given = {"nonce": nonce, "client_id": self._client_id, "access_token": access_token}
            options = expected | {name: {"essential": True} for name in ("sub", "exp")}
            CodeIDToken(token.claims, token.header, options, given).validate(int(self._clock.now()), LEEWAY)
        except ClaimError as error:
            raise ProviderError(f"The ID token is not valid: check its `{error.claim}` claim.") from None
        except (JoseError, ValueError, TypeError) as error:
            raise ProviderError(f"The ID token is not valid ({type(error).__name__}).") from None
        return token.claims, access_token

    async def user_info(self, access_token: str, subject: str) -> Claims:
        url = (await self.description()).userinfo_endpoint
        if not url:
            return {}
        info = await self._call("userinfo endpoint", url, headers={"Authorization": f"Bearer {access_token}"})
        if info.get("sub") != subject:
            raise ProviderError("The userinfo endpoint describes another person.")
        return info

    async def keys(self) -> KeySet:
        """Read for each sign-in, so that a new key works at once and a withdrawn one no longer does."""
        published: Any = await self._call("key endpoint", (await self.description()).jwks_uri)
        try:
            return KeySet.import_key_set(published)
        except (JoseError, ValueError, TypeError, KeyError):
            raise ProviderError("The key endpoint's answer holds no usable key.") from None

    async def _discover(self) -> Description:
        url = self._issuer.rstrip("/") + "/.well-known/openid-configuration"
        try:
            found = Description.model_validate(await self._call("discovery endpoint", url))
        except ValidationError as error:
            raise ProviderError(f"The provider's description lacks {error.errors()[0]['loc'][0]}.") from None
        if found.issuer != self._issuer:
            raise ProviderError(
                f"The provider calls itself {found.issuer!r}: IDBRIDGE_CONSOLE_OIDC_ISSUER must be the same."
            )
        urls = (found.authorization_endpoint, found.token_endpoint, found.jwks_uri, found.userinfo_endpoint)
        if not all(is_private(url) for url in urls if url):
            raise ProviderError("The provider's description names an endpoint without https.")
        return found

    async def _redeem(self, code: str, verifier: str) -> Claims:
        description, secret = await self.description(), self._secret.reveal()
        form = {"grant_type": "authorization_code", "code": code, "code_verifier": verifier}
        form["redirect_uri"] = self.redirect_uri
        methods = description.token_endpoint_auth_methods_supported or ["client_secret_basic"]
        login = None
        if secret and "client_secret_basic" in methods:
            login = (quote(self._client_id, safe=""), quote(secret, safe=""))  # RFC 6749, 2.3.1.
        else:
            form |= {"client_id": self._client_id} | ({"client_secret": secret} if secret else {})
        return await self._call("token endpoint", description.token_endpoint, "POST", data=form, auth=login)

    async def _call(self, endpoint: str, url: str, method: str = "GET", **request: Any) -> Claims:
        try:
            transport = open_transport(httpx.URL(url), self._settings.console_oidc_ca_file, 1)
            async with (
                asyncio.timeout(TIMEOUT),
                httpx.AsyncClient(transport=transport, timeout=None) as client,
            ):
                response = await client.request(method, url, **request)
        except Exception as error:  # The transport lets some of aiohttp's own through.
            untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
            cause = "its certificate is not trusted: see IDBRIDGE_CONSOLE_OIDC_CA_FILE" if untrusted else None
            raise ProviderError(
                f"The {endpoint} cannot be reached ({cause or type(error).__name__})."
            ) from None
        try:
            answer = response.json()
        except ValueError:
            answer = None
        if response.status_code != 200:
            code = answer.get("error") if isinstance(answer, dict) else None
            said = f" ({code})" if code in STANDARD_ERRORS else ""
            raise ProviderError(f"The {endpoint} answered HTTP {response.status_code}{said}.")
        if not isinstance(answer, dict):
            raise ProviderError(f"The {endpoint}'s answer is not a JSON object.")
        return answer
