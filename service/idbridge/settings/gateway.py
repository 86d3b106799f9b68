"""The gateway, where identity providers connect."""

import re
from pathlib import Path
from typing import Self

from pydantic import Field, FilePath, SecretStr, model_validator

from idbridge.settings.base import SettingsGroup, variable

#: The least length of each secret that lets a provider in.
LEAST_LENGTHS = {"scim_token": 32, "okta_hook_secret": 16}


def secrets_in(text: str) -> list[str]:
    """One a line, so that the old and the new can both be valid during a rotation."""
    return [line.strip() for line in text.splitlines() if line.strip()]


def is_usable(secret: str, field: str) -> bool:
    return len(secret) >= LEAST_LENGTHS[field] and bool(re.fullmatch("[ -~]+", secret))


class GatewaySettings(SettingsGroup):
    gateway_host: str = Field(
        "127.0.0.1", description="The address on which `idbridge gateway` listens for Okta and Entra."
    )
    gateway_port: int = Field(8090, ge=0, le=65535, description="The port on which it listens.")
    gateway_tls_cert_file: FilePath | None = Field(
        None,
        description="The gateway's certificate and chain, as PEM. If unset, it serves plain HTTP, and "
        "needs a proxy that has TLS.",
    )
    gateway_tls_key_file: FilePath | None = Field(
        None,
        description="The certificate's key, unencrypted. If unset, the key is read from the "
        "certificate's file.",
    )
    gateway_rate_limit: float = Field(
        100,
        ge=1,
        description="The most requests that each instance takes in a second. SCIM and Okta's event "
        "hook are counted separately.",
    )
    gateway_kafka_key: str = Field(
        "scim",
        description="The Kafka key of SCIM's commands and the hook's events, which keeps them in one order.",
    )
    scim_token: SecretStr | None = Field(
        None,
        description="The bearer token for `/scim/v2`, of at least 32 characters. Setting it turns "
        "SCIM on. If it has several lines, each is a valid token.",
    )
    scim_token_file: Path | None = None
    scim_authentication_source: str | None = Field(
        None, description="The infoRouter authentication source at which accounts made through SCIM sign in."
    )
    scim_wait: float = Field(
        20, gt=0, le=55, description="How long a SCIM request waits for its commands before it answers 429."
    )
    okta_hook_secret: SecretStr | None = Field(
        None,
        description="The secret for `/hooks/okta`, of at least 16 characters. Setting it turns the "
        "hook on. If it has several lines, each is a valid secret.",
    )
    okta_hook_secret_file: Path | None = None

    @property
    def serves_scim(self) -> bool:
        return bool(self.scim_token or self.scim_token_file)

    @property
    def serves_okta_hook(self) -> bool:
        return bool(self.okta_hook_secret or self.okta_hook_secret_file)

    @model_validator(mode="after")
    def _gateway_is_safe(self) -> Self:
        for field, least in LEAST_LENGTHS.items():
            text = self.secret(field).reveal()
            if text and not all(is_usable(secret, field) for secret in secrets_in(text) or [""]):
                raise ValueError(
                    f"{variable(field)}: each line must have at least {least} characters, all printable "
                    "ASCII. Make one with `openssl rand -hex 32`."
                )
        if self.gateway_tls_key_file:
            self.require("gateway_tls_cert_file", because="IDBRIDGE_GATEWAY_TLS_KEY_FILE is")
        return self
