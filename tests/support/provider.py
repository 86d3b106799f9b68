"""An OpenID provider that checks the client strictly, and can be told to issue bad tokens."""

import base64
import hashlib
import secrets
import time
from urllib.parse import unquote

from aiohttp import web
from joserfc import jwt
from joserfc.jwk import ECKey
from yarl import URL

CLIENT_ID, CLIENT_SECRET = "console", "s3cr+t /:%&=x"


class Provider:
    """It signs in whoever `claims` describes. A claim of None is left out. `answers` replaces an endpoint."""

    def __init__(self, tls=None):
        self.claims = {"sub": "u1", "preferred_username": "ann", "groups": ["operators"]}
        self.user_info, self.description, self.answers = {"sub": "u1"}, {}, {}
        self.secret, self.secrets_seen, self.calls = CLIENT_SECRET, [], []
        self._tls, self._codes = tls, {}
        self.rotate()

    async def __aenter__(self):
        app = web.Application()
        app.router.add_route("*", "/{path:.*}", self._answer)
        self._runner = web.AppRunner(app, shutdown_timeout=0.1)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0, ssl_context=self._tls).start()
        self.url = f"http{'s' if self._tls else ''}://127.0.0.1:{self._runner.addresses[0][1]}"
        return self

    async def __aexit__(self, *_):
        await self.stop()

    async def stop(self):
        await self._runner.cleanup()

    def rotate(self):
        self.key = ECKey.generate_key(auto_kid=True)

    def sign(self, claims):
        return jwt.encode({"alg": "ES256", "kid": self.key.kid}, claims, self.key)

    async def _answer(self, request):
        name = request.path.rpartition("/")[2].replace("-", "_")
        self.calls.append(name)
        if name in self.answers:
            status, text = self.answers[name]
            return web.Response(status=status, text=text)
        answer = await getattr(self, f"_{name}")(request)
        return answer if isinstance(answer, web.Response) else web.json_response(answer)

    async def _openid_configuration(self, _):
        return {
            "issuer": self.url,
            "authorization_endpoint": f"{self.url}/authorize",
            "token_endpoint": f"{self.url}/token",
            "userinfo_endpoint": f"{self.url}/userinfo",
            "jwks_uri": f"{self.url}/keys",
        } | self.description

    async def _keys(self, _):
        return {"keys": [{"kty": "unheard-of"}, self.key.as_dict(private=False)]}

    async def _userinfo(self, request):
        assert request.headers["Authorization"].removeprefix("Bearer ") in self.secrets_seen
        return self.user_info

    async def _authorize(self, request):
        asked, code = request.query, secrets.token_urlsafe()
        assert (asked["response_type"], asked["code_challenge_method"]) == ("code", "S256")
        assert "openid" in asked["scope"].split()
        self._codes[code] = asked
        self.secrets_seen += [code, asked["state"], asked["nonce"]]
        back = URL(asked["redirect_uri"]) % {"code": code, "state": asked["state"]}
        return web.Response(status=302, headers={"Location": str(back)})

    async def _token(self, request):
        form = await request.post()
        if "token_endpoint_auth_methods_supported" in self.description or not self.secret:
            login = [form.get("client_id"), form.get("client_secret")]
        else:
            pair = base64.b64decode(request.headers["Authorization"].removeprefix("Basic ")).decode()
            login = [unquote(part) for part in pair.split(":")]
        if login != [CLIENT_ID, self.secret]:
            return web.json_response({"error": "invalid_client", "error_description": login}, status=401)
        asked = self._codes.pop(form["code"], {})
        challenge = base64.urlsafe_b64encode(hashlib.sha256(form["code_verifier"].encode()).digest())
        proof = (challenge.rstrip(b"=").decode(), form["redirect_uri"])
        if proof != (asked.get("code_challenge"), asked.get("redirect_uri")):
            return web.json_response({"error": "invalid_grant"}, status=400)
        now = int(time.time())
        claims = {"iss": self.url, "aud": CLIENT_ID, "iat": now, "exp": now + 600, "nonce": asked["nonce"]}
        claims = {name: value for name, value in (claims | self.claims).items() if value is not None}
        tokens = {"id_token": self.sign(claims), "access_token": secrets.token_urlsafe()}
        self.secrets_seen += [*tokens.values(), form["code_verifier"]]
        return tokens


def oidc_settings(issuer, port):
    return {
        "console_port": port,
        "console_public_url": f"http://127.0.0.1:{port}",
        "console_oidc_issuer": issuer,
        "console_oidc_client_id": CLIENT_ID,
        "console_oidc_client_secret": CLIENT_SECRET,
        "console_viewer_values": "help-desk",
        "console_operator_values": "operators",
    }
