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
        "127.0.0.1", description="Where `idbridge console` listens. Anything but loopback needs OIDC."
    )
    console_port: int = Field(8070, ge=0, le=65535, description="Its port, also for its probes.")
    console_public_url: Annotated[WebAddress, AfterValidator(_origin)] | None = Field(
        None, description="The address that people open, such as `https://idbridge.example.com`. Needs OIDC."
    )
    console_oidc_issuer: WebAddress | None = Field(
        None, description="Turns on [sign-in](console-sign-in.md). Exactly as the provider spells it."
    )
    console_oidc_client_id: str | None = Field(None, description="The console's name at the provider.")
    console_oidc_client_secret: SecretStr | None = Field(
        None, description="Its secret. Unset: it is a public client."
    )
    console_oidc_client_secret_file: Path | None = None
    console_oidc_scope: str = Field(
        "openid profile email", description="The scopes to ask for, with spaces between them."
    )
    console_oidc_ca_file: CaFile | None = Field(
        None, description="The authority that signed the provider's certificate. Unset: the system's."
    )
    console_name_claim: str = Field(
        "preferred_username", description="The claim that names a person in the record. If absent: `sub`."
    )
    console_viewer_claim: str = Field(
        "groups", description="The claim that says who may look. A dot leads into a nested claim."
    )
    console_viewer_values: CommaList = Field((), description="Whoever has one of these in it may look.")
    console_operator_claim: str = Field("groups", description="The claim that says who may act.")
    console_operator_values: CommaList = Field(
        (), description="Whoever has one of these in it may look, and with `--allow-changes` act."
    )
    console_session_lifetime: int = Field(
        3600, ge=60, le=86400, description="How long a sign-in holds before the provider is asked again."
    )
    console_session_secret: SecretStr | None = Field(
        None,
        description="Signs the sessions, and is the same for all replicas. At least 32 characters. "
        "Unset: a new one at each start.",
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
