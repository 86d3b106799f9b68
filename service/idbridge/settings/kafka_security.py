"""Encryption and login towards Kafka."""

import re
import ssl
from importlib.util import find_spec
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, FilePath, SecretStr, field_validator, model_validator

from idbridge.settings.base import SettingsGroup, variable
from idbridge.settings.fields import CaFile, WebAddress

_CLIENT_KEY = ("kafka_ssl_key_file", "kafka_ssl_key_password")
_PASSWORD_LOGIN = ("kafka_sasl_username", "kafka_sasl_password")
_OAUTH_LOGIN = ("kafka_oauth_token_url", "kafka_oauth_client_id", "kafka_oauth_client_secret")
_OAUTH_SETTINGS = (*_OAUTH_LOGIN, "kafka_oauth_extensions")
_IAM_LOGIN = ("kafka_aws_region",)


class KafkaSecuritySettings(SettingsGroup):
    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="Whether connections to the brokers use TLS, a SASL login, both or neither."
    )
    kafka_ssl_ca_file: CaFile | None = Field(
        None,
        description="The private certificate authority (CA) that signed the brokers' certificates, as PEM.",
    )
    kafka_ssl_cert_file: FilePath | None = Field(None, description="The client certificate for mutual TLS.")
    kafka_ssl_key_file: FilePath | None = Field(None, description="The client certificate's key.")
    kafka_ssl_key_password: SecretStr | None = Field(
        None, description="The password of that key, if it is encrypted."
    )
    kafka_ssl_key_password_file: Path | None = None
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"] = (
        Field("PLAIN", description="How to log in, if the protocol uses SASL.")
    )
    kafka_sasl_username: str | None = Field(None, description="The user name for PLAIN and SCRAM.")
    kafka_sasl_password: SecretStr | None = Field(None, description="The password for PLAIN and SCRAM.")
    kafka_sasl_password_file: Path | None = None
    kafka_oauth_token_url: WebAddress | None = Field(
        None, description="The endpoint that issues tokens for OAUTHBEARER."
    )
    kafka_oauth_client_id: str | None = Field(None, description="The client id for OAUTHBEARER.")
    kafka_oauth_client_secret: SecretStr | None = Field(
        None, description="The client secret for OAUTHBEARER."
    )
    kafka_oauth_client_secret_file: Path | None = None
    kafka_oauth_scope: str | None = Field(None, description="The scope that OAUTHBEARER asks for.")
    kafka_oauth_extensions: str | None = Field(
        None, description="SASL extensions for OAUTHBEARER, as name=value,name=value."
    )
    kafka_aws_region: str | None = Field(None, description="The cluster's region, for AWS_MSK_IAM.")

    @property
    def kafka_uses_tls(self) -> bool:
        return self.kafka_security_protocol.endswith("SSL")

    @property
    def kafka_uses_sasl(self) -> bool:
        return self.kafka_security_protocol.startswith("SASL")

    @property
    def sasl_extensions(self) -> dict[str, str]:
        return _read_extensions(self.kafka_oauth_extensions) if self.kafka_oauth_extensions else {}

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

    @field_validator("kafka_oauth_extensions")
    @classmethod
    def _names_and_values(cls, text: str | None) -> str | None:
        if text:
            _read_extensions(text)
        return text

    @field_validator("kafka_aws_region")
    @classmethod
    def _region_code(cls, region: str | None) -> str | None:
        if region and not re.fullmatch(r"[a-z]+(-[a-z]+)+-\d+", region.strip()):
            raise ValueError("must be a region's code, such as eu-west-1")
        return region and region.strip()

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
            self._refuse_unused(_PASSWORD_LOGIN + _OAUTH_SETTINGS + _IAM_LOGIN, unless=protocol)
            return self
        chosen = self.kafka_sasl_mechanism
        needed = {"OAUTHBEARER": _OAUTH_LOGIN, "AWS_MSK_IAM": _IAM_LOGIN}.get(chosen, _PASSWORD_LOGIN)
        if needed != _PASSWORD_LOGIN:
            self._refuse_unused(_PASSWORD_LOGIN, unless=f"{mechanism} PLAIN or SCRAM")
        if needed != _OAUTH_LOGIN:
            self._refuse_unused(_OAUTH_SETTINGS, unless=f"{mechanism} OAUTHBEARER")
        if needed != _IAM_LOGIN:
            self._refuse_unused(_IAM_LOGIN, unless=f"{mechanism} AWS_MSK_IAM")
        self.require(*needed, because=f"{mechanism} {chosen}")
        return self

    @model_validator(mode="after")
    def _iam_can_work(self) -> Self:
        if self.kafka_sasl_mechanism == "AWS_MSK_IAM":
            if self.kafka_security_protocol != "SASL_SSL":
                raise ValueError("AWS_MSK_IAM needs IDBRIDGE_KAFKA_SECURITY_PROTOCOL=SASL_SSL")
            if not find_spec("aws_msk_iam_sasl_signer"):
                raise ValueError("AWS_MSK_IAM needs the extra idbridge[msk]: run `pip install '.[msk]'`")
        return self

    def _refuse_unused(self, fields: tuple[str, ...], *, unless: str) -> None:
        """Ignoring them would leave the operator trusting a protection that is off."""
        for field in fields:
            for name in (field, f"{field}_file"):
                if getattr(self, name, None):
                    raise ValueError(f"{variable(name)} is set, and has no effect unless {unless}")


def _read_extensions(text: str) -> dict[str, str]:
    """By RFC 7628. A value may be a list, so only a comma before `name=` ends it."""
    extensions: dict[str, str] = {}
    for pair in re.split(r",(?=[^,=]*=)", text):
        match = re.fullmatch(r"([A-Za-z]+)=([\x21-\x7e]+)", pair.strip())
        if not match or match[1] == "auth" or match[1] in extensions:
            raise ValueError(
                "must be like logicalCluster=lkc-1,identityPoolId=pool-1: "
                "each name once, of letters only and not `auth`, and values without spaces"
            )
        extensions[match[1]] = match[2]
    return extensions
