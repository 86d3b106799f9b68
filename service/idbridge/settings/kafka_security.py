"""Encryption and login towards Kafka."""

import ssl
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, FilePath, SecretStr, field_validator, model_validator

from idbridge.settings.base import SettingsGroup, variable
from idbridge.settings.fields import CaFile, WebAddress

_CLIENT_KEY = ("kafka_ssl_key_file", "kafka_ssl_key_password")
_PASSWORD_LOGIN = ("kafka_sasl_username", "kafka_sasl_password")
_OAUTH_LOGIN = ("kafka_oauth_token_url", "kafka_oauth_client_id", "kafka_oauth_client_secret")


class KafkaSecuritySettings(SettingsGroup):
    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="How to talk to the brokers."
    )
    kafka_ssl_ca_file: CaFile | None = Field(None, description="The brokers' private CA, as PEM.")
    kafka_ssl_cert_file: FilePath | None = Field(None, description="Client certificate for mutual TLS.")
    kafka_ssl_key_file: FilePath | None = Field(None, description="That certificate's key.")
    kafka_ssl_key_password: SecretStr | None = Field(None, description="That key's password.")
    kafka_ssl_key_password_file: Path | None = None
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = Field(
        "PLAIN", description="How to log in."
    )
    kafka_sasl_username: str | None = Field(None, description="For PLAIN and SCRAM.")
    kafka_sasl_password: SecretStr | None = Field(None, description="For PLAIN and SCRAM.")
    kafka_sasl_password_file: Path | None = None
    kafka_oauth_token_url: WebAddress | None = Field(None, description="For OAUTHBEARER: the token endpoint.")
    kafka_oauth_client_id: str | None = Field(None, description="For OAUTHBEARER.")
    kafka_oauth_client_secret: SecretStr | None = Field(None, description="For OAUTHBEARER.")
    kafka_oauth_client_secret_file: Path | None = None
    kafka_oauth_scope: str | None = Field(None, description="For OAUTHBEARER: the scope to ask for.")

    @property
    def kafka_uses_tls(self) -> bool:
        return self.kafka_security_protocol.endswith("SSL")

    @property
    def kafka_uses_sasl(self) -> bool:
        return self.kafka_security_protocol.startswith("SASL")

    def load_client_certificate(self, context: ssl.SSLContext) -> None:
        """Does nothing where none is set. Raises `ValueError`."""
        if self.kafka_ssl_cert_file is None:
            return
        try:
            # Always a callback: with no password at all, OpenSSL would ask the terminal for one.
            password = self.secret("kafka_ssl_key_password").reveal
            context.load_cert_chain(self.kafka_ssl_cert_file, self.kafka_ssl_key_file, password)
        except ssl.SSLError as error:
            if error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
                raise ValueError(
                    "IDBRIDGE_KAFKA_SSL_KEY_FILE is not the key of IDBRIDGE_KAFKA_SSL_CERT_FILE"
                ) from None
            raise ValueError(
                "IDBRIDGE_KAFKA_SSL_CERT_FILE and IDBRIDGE_KAFKA_SSL_KEY_FILE must be a PEM certificate and "
                "its key, and an encrypted key needs the right IDBRIDGE_KAFKA_SSL_KEY_PASSWORD"
            ) from None
        except OSError as error:
            raise ValueError(
                f"IDBRIDGE_KAFKA_SSL_CERT_FILE or its key cannot be read: {error.strerror}"
            ) from None

    @field_validator("kafka_security_protocol", "kafka_sasl_mechanism", mode="before")
    @classmethod
    def _any_case(cls, name: object) -> str:
        return str(name).strip().upper()

    @model_validator(mode="after")
    def _tls_is_complete(self) -> Self:
        if not self.kafka_uses_tls:
            tls = ("kafka_ssl_ca_file", "kafka_ssl_cert_file", *_CLIENT_KEY)
            self._refuse_unused(tls, unless="IDBRIDGE_KAFKA_SECURITY_PROTOCOL is SSL or SASL_SSL")
        if self.kafka_ssl_cert_file is None:
            self._refuse_unused(_CLIENT_KEY, unless="IDBRIDGE_KAFKA_SSL_CERT_FILE is set")
        else:
            self.load_client_certificate(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
        return self

    @model_validator(mode="after")
    def _login_is_complete(self) -> Self:
        mechanism = "IDBRIDGE_KAFKA_SASL_MECHANISM is"
        if not self.kafka_uses_sasl:
            protocol = "IDBRIDGE_KAFKA_SECURITY_PROTOCOL is SASL_SSL or SASL_PLAINTEXT"
            self._refuse_unused(_PASSWORD_LOGIN + _OAUTH_LOGIN, unless=protocol)
        elif self.kafka_sasl_mechanism == "OAUTHBEARER":
            self._refuse_unused(_PASSWORD_LOGIN, unless=f"{mechanism} PLAIN or SCRAM")
            self.require(*_OAUTH_LOGIN, because=f"{mechanism} OAUTHBEARER")
        else:
            self._refuse_unused(_OAUTH_LOGIN, unless=f"{mechanism} OAUTHBEARER")
            self.require(*_PASSWORD_LOGIN, because=f"{mechanism} {self.kafka_sasl_mechanism}")
        return self

    def _refuse_unused(self, fields: tuple[str, ...], *, unless: str) -> None:
        """Ignoring them would leave the operator trusting a protection that is off."""
        for field in fields:
            for name in (field, f"{field}_file"):
                if getattr(self, name, None):
                    raise ValueError(f"{variable(name)} is set, and has no effect unless {unless}")
