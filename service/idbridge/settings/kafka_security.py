"""Encryption and login towards Kafka."""

from pathlib import Path
from typing import Literal

from pydantic import Field, FilePath, SecretStr

from idbridge.settings.base import SettingsGroup
from idbridge.settings.fields import CaFile, WebAddress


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
