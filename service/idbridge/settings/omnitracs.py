"""The Omnitracs target."""

import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from idbridge.settings.base import SettingsGroup
from idbridge.settings.fields import CaFile, WebAddress


def _shaped(pattern: str, shape: str) -> AfterValidator:
    def check(text: str) -> str:
        text = text.strip()
        if not (text.isprintable() and re.fullmatch(pattern, text, re.ASCII)):
            raise ValueError(f"must be {shape}")
        return text

    return AfterValidator(check)


_COMPANY = r"[^@]{1,10}"
_Company = Annotated[str, _shaped(_COMPANY, "a company id of 1 to 10 characters")]
_Login = Annotated[
    str,
    _shaped(rf"[^@]+|.+@{_COMPANY}", "USERID or USERID@COMPANYID, with a company id of 1 to 10 characters"),
]
_Namespace = Annotated[str, _shaped(r"[A-Za-z][\w+.-]*:[\w./:#?=&~+-]+", "a URI")]


class OmnitracsSettings(SettingsGroup):
    omnitracs_url: WebAddress | None = Field(None, description="The SOAP endpoint. Unset: no Omnitracs.")
    omnitracs_username: _Login | None = Field(
        None, description="The integration user: `USERID@COMPANYID`, or `USERID` if the company is set."
    )
    omnitracs_password: SecretStr | None = Field(None, description="Its password.")
    omnitracs_password_file: Path | None = None
    omnitracs_company_id: _Company | None = Field(
        None, description="The company, unless a command names one. Unset: the user's own."
    )
    omnitracs_namespace: _Namespace = Field(
        "http://websvcs.omaswebws", description="The operations' XML namespace."
    )
    omnitracs_group_url: WebAddress | None = Field(
        None, description="The endpoint of the group operations, if they have their own."
    )
    omnitracs_group_namespace: _Namespace | None = Field(
        None, description="The namespace of the group operations, if they have their own."
    )
    omnitracs_concurrency: int = Field(4, ge=1, le=256, description="Most calls in flight per instance.")
    omnitracs_rate_limit: float = Field(0, ge=0, description="Most calls a second per instance. 0: no limit.")
    omnitracs_timeout: float = Field(30, gt=0, description="The longest that one call may take.")
    omnitracs_ca_file: CaFile | None = Field(None, description="A private CA, as PEM.")

    def omnitracs_account(self) -> tuple[str, str]:
        """The user id and the company that the service logs in with."""
        username = self.omnitracs_username or ""
        user, at, company = username.rpartition("@")
        return (user, company) if at else (username, self.omnitracs_company_id or "")

    @model_validator(mode="after")
    def _omnitracs_has_a_login(self) -> Self:
        if self.omnitracs_url:
            self.require("omnitracs_username", "omnitracs_password", because="IDBRIDGE_OMNITRACS_URL is")
            if not self.omnitracs_account()[1]:
                self.require("omnitracs_company_id", because="IDBRIDGE_OMNITRACS_USERNAME has no @COMPANYID")
        return self
