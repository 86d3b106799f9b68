"""The infoRouter target."""

import re
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from idbridge.settings.base import SettingsGroup
from idbridge.settings.fields import CaFile, WebAddress


class InfoRouterSettings(SettingsGroup):
    inforouter_url: WebAddress | None = Field(
        None,
        description="The site's address. It may include a virtual directory, and may end in a slash "
        "or `/srv.asmx`.",
    )
    inforouter_username: str | None = Field(
        None, description="The login of [the account that idbridge uses](inforouter.md#the-service-account)."
    )
    inforouter_password: SecretStr | None = Field(None, description="That account's password.")
    inforouter_password_file: Path | None = None
    inforouter_binding: Literal["post", "soap", "get"] = Field(
        "post",
        description="Whether calls are sent as form posts, as SOAP or as query strings. Passwords "
        "never travel in a URL.",
    )
    inforouter_concurrency: int = Field(
        8, ge=1, le=256, description="The most calls that each instance has under way at once."
    )
    inforouter_rate_limit: float = Field(
        0, ge=0, description="The most calls that each instance makes in a second. 0 means no limit."
    )
    inforouter_timeout: float = Field(
        30, gt=0, description="The longest that a call other than a transfer may take."
    )
    inforouter_ca_file: CaFile | None = Field(
        None, description="The private CA that signed the site's certificate, as PEM."
    )
    inforouter_transfer_path: str = Field(
        "/srv.asmx",
        description="The path of the calls that hand a leaver's content over. The vendor [warns "
        "against](inforouter.md#what-each-server-can-do) `/api/UIInternals`.",
    )
    inforouter_transfer_timeout: float = Field(
        7200, gt=0, description="The longest that one [transfer](inforouter.md#long-transfers) may take."
    )
    inforouter_transfer_patience: float = Field(
        20,
        ge=0,
        description="If a transfer's answer is lost, it is sent again only after it has shown no "
        "progress for at least this long.",
    )

    @field_validator("inforouter_binding", mode="before")
    @classmethod
    def _binding_in_any_case(cls, binding: object) -> str:
        return str(binding).strip().lower()

    @field_validator("inforouter_transfer_path")
    @classmethod
    def _path_below_the_site(cls, path: str) -> str:
        path = "/" + path.strip().strip("/")
        if not re.fullmatch(r"(/[\w-][\w.-]*)+", path, re.ASCII):
            raise ValueError("must be a path below the site, such as /api/UIInternals")
        return "/srv.asmx" if path.lower() == "/srv.asmx" else path

    @model_validator(mode="after")
    def _inforouter_has_a_login(self) -> Self:
        if self.inforouter_url:
            self.require("inforouter_username", "inforouter_password", because="IDBRIDGE_INFOROUTER_URL is")
        return self
