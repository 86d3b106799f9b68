"""The web console, and who may use it."""

from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, model_validator

from idbridge.settings.base import CommaList, SettingsGroup
from idbridge.settings.fields import CaFile, WebAddress

LEAST_SESSION_SECRET = 32


def _origin(url: str) -> str:
    parts = urlsplit(url)
    if parts.path.strip("/") or parts.query or parts.fragment or not url.isascii():
        raise ValueError("must be a host of its own, in ASCII and without a path")
    return f"{parts.scheme}://{parts.netloc.lower()}"


class ConsoleSettings(SettingsGroup):
    console_host: str = Field(
        "127.0.0.1",
        description="The address on which `idbridge console` listens. Any but a loopback address "
        "needs sign-in through OpenID Connect (OIDC).",
    )
    console_port: int = Field(
        8070, ge=0, le=65535, description="The port on which it serves its pages and its health checks."
    )
    console_public_url: Annotated[WebAddress, AfterValidator(_origin)] | None = Field(
        None,
        description="The address that people open, such as `https://console.example.com`. It needs "
        "sign-in through OIDC.",
    )
    console_oidc_issuer: WebAddress | None = Field(
        None,
        description="The provider's issuer URL, exactly as the provider spells it. Setting it turns "
        "on [sign-in](console-sign-in.md).",
    )
    console_oidc_client_id: str | None = Field(
        None, description="The client id under which the console is registered at the provider."
    )
    console_oidc_client_secret: SecretStr | None = Field(
        None, description="That client's secret. If unset, the console signs in as a public client."
    )
    console_oidc_client_secret_file: Path | None = None
    console_oidc_scope: str = Field(
        "openid profile email", description="The scopes to ask for, with spaces between them."
    )
    console_oidc_ca_file: CaFile | None = Field(
        None,
        description="The CA that signed the provider's certificate. If unset, the system's CAs are trusted.",
    )
    console_name_claim: str = Field(
        "preferred_username",
        description="The claim whose value is recorded as the name of whoever acts. If a person's "
        "token lacks it, `sub` is used.",
    )
    console_viewer_claim: str = Field(
        "groups",
        description="The claim that says who may view the console. A dot leads into a nested claim, "
        "as in `realm_access.roles`.",
    )
    console_viewer_values: CommaList = Field(
        (), description="A person may view the console if that claim has one of these values."
    )
    console_operator_claim: str = Field(
        "groups", description="The claim that says who may replay, discard, undo and cancel."
    )
    console_operator_values: CommaList = Field(
        (),
        description="A person may view the console if that claim has one of these values, and may "
        "also act if it runs with `--allow-changes`.",
    )
    console_session_lifetime: int = Field(
        3600, ge=60, le=86400, description="How long a sign-in lasts before the provider is asked again."
    )
    console_session_secret: SecretStr | None = Field(
        None,
        description="The secret that signs the sessions. It needs at least 32 characters, and must be "
        "the same for all replicas. If unset, each start makes a new one.",
    )
    console_session_secret_file: Path | None = None

    @model_validator(mode="after")
    def _session_secret_is_long(self) -> Self:
        if 0 < len(self.secret("console_session_secret").reveal()) < LEAST_SESSION_SECRET:
            raise ValueError(
                f"IDBRIDGE_CONSOLE_SESSION_SECRET: must have at least {LEAST_SESSION_SECRET} characters. "
                "Make one with `openssl rand -hex 32`."
            )
        return self
