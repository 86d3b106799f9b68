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
    omnitracs_url: WebAddress | None = Field(
        None,
        description="The portal's SOAP endpoint, which is probably "
        "`https://services.omnitracs.com/omasWebWS/services/OMASWebSvcs`. If unset, "
        "Omnitracs is not used.",
    )
    omnitracs_username: _Login | None = Field(
        None,
        description="The login that idbridge uses, as `USERID@COMPANYID`. `USERID` is enough if "
        "`IDBRIDGE_OMNITRACS_COMPANY_ID` is set.",
    )
    omnitracs_password: SecretStr | None = Field(None, description="That login's password.")
    omnitracs_password_file: Path | None = None
    omnitracs_company_id: _Company | None = Field(
        None,
        description="The company for commands that have no `company_id`. If unset, it is the login's "
        "own company.",
    )
    omnitracs_namespace: _Namespace = Field(
        "http://websvcs.omaswebws", description="The operations' XML namespace."
    )
    omnitracs_group_url: WebAddress | None = Field(
        None, description="The endpoint of the group operations, if it differs from `IDBRIDGE_OMNITRACS_URL`."
    )
    omnitracs_group_namespace: _Namespace | None = Field(
        None, description="The XML namespace of the group operations, if it differs from that of the others."
    )
    omnitracs_concurrency: int = Field(
        4, ge=1, le=256, description="The most calls that each instance has under way at once."
    )
    omnitracs_rate_limit: float = Field(
        0, ge=0, description="The most calls that each instance makes in a second. 0 means no limit."
    )
    omnitracs_timeout: float = Field(30, gt=0, description="The longest that one call may take.")
    omnitracs_ca_file: CaFile | None = Field(
        None, description="The private CA that signed the portal's certificate, as PEM."
    )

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
