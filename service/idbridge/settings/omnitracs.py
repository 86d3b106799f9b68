"""The Omnitracs target."""

from pathlib import Path
from typing import Self

from pydantic import Field, SecretStr, model_validator

from idbridge.settings.base import SettingsGroup
from idbridge.settings.fields import CaFile, WebAddress


class OmnitracsSettings(SettingsGroup):
    omnitracs_url: WebAddress | None = Field(None, description="The SOAP endpoint. Unset: no Omnitracs.")
    omnitracs_username: str | None = Field(None, description="The integration user.")
    omnitracs_password: SecretStr | None = Field(None, description="Its password.")
    omnitracs_password_file: Path | None = None
    omnitracs_company_id: str | None = Field(None, description="The company, unless a command names one.")
    omnitracs_namespace: str = Field("http://websvcs.omaswebws", description="The operations' XML namespace.")
    omnitracs_concurrency: int = Field(4, ge=1, le=256, description="Most calls in flight per instance.")
    omnitracs_rate_limit: float = Field(0, ge=0, description="Most calls a second per instance. 0: no limit.")
    omnitracs_timeout: float = Field(30, gt=0, description="The longest that one call may take.")
    omnitracs_ca_file: CaFile | None = Field(None, description="A private CA, as PEM.")

    @model_validator(mode="after")
    def _omnitracs_has_a_login(self) -> Self:
        if self.omnitracs_url:
            self.require("omnitracs_username", "omnitracs_password", because="IDBRIDGE_OMNITRACS_URL is")
        return self
