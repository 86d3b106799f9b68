"""How records are read."""

from typing import Literal

from pydantic import Field

from idbridge.messages.fields import Name
from idbridge.settings.base import CommaList, SettingsGroup


class IntakeSettings(SettingsGroup):
    input_format: Literal["native", "okta", "entra"] = Field(
        "native",
        description="Whether the commands topic holds only idbridge's own commands (`native`), or "
        "also [the events of Okta or Entra](identity-providers.md).",
    )
    feed_groups: CommaList = Field(
        (),
        description="Patterns for the provider's groups whose changes are applied. If unset, that is "
        "every group whose name has the prefix below.",
    )
    feed_group_prefix: str = Field(
        "",
        description="A prefix that is removed from the provider's group names. With `IR-`, `IR-Sales` "
        "becomes `Sales`.",
    )
    feed_group_domain: Name | None = Field(
        None,
        description="The infoRouter library that those groups belong to. If unset, they are global groups.",
    )
    feed_strip_email_domains: CommaList = Field(
        (),
        description="E-mail and Windows domains that are removed from logins, in events and in "
        "imported lists. With `example.com`, `bob@example.com` becomes `bob`.",
    )
    feed_offboard_suspended: bool = Field(
        True, description="Whether a suspension in Okta offboards the user."
    )
    feed_suspend_instead: bool = Field(
        False,
        description="If true, a suspension in Okta, or a disabled account in Entra, suspends the user "
        "and keeps their access. A deletion, or a deactivation in Okta, still offboards.",
    )
    feed_follow_reactivations: bool = Field(
        False, description="Whether to enable the account of a user whom the provider activates again."
    )
    feed_follow_logins: bool = Field(
        False, description="Whether to change a user's login when the provider does."
    )
