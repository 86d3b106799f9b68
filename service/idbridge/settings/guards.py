"""Guards against disaster."""

import re
import unicodedata
from functools import cache

from pydantic import Field

from idbridge.settings.base import CommaList, SettingsGroup


class GuardSettings(SettingsGroup):
    dry_run: bool = Field(
        False, description="If true, every command only reports what it would do, and nothing is changed."
    )
    brake_limit: int = Field(
        100,
        ge=0,
        description="How many group deletions, offboardings and suspensions a partition may run in an "
        "hour before [the brake](guards.md#the-brake) holds further ones. 0 means no "
        "limit.",
    )
    brake_removal_limit: int = Field(
        0,
        ge=0,
        description="How many member removals and membership transfers a partition may run in an hour "
        "before further ones are held. 0 means no limit.",
    )
    protected_users: CommaList = Field(
        (), description="Patterns for the accounts that no command may change, such as `svc-*`."
    )
    protected_groups: CommaList = Field(
        (),
        description="Patterns for the groups that no command may change, each as `name` or `library/name`.",
    )
    allow_role_groups: bool = Field(
        False,
        description="Whether commands may change who is in a built-in role group such as "
        "`[Administrators]`, and successors may inherit one.",
    )
    missing_leaver_fails: bool = Field(
        False,
        description="If true, offboarding or suspending someone who has no account is `failed` rather "
        "than `unchanged`.",
    )

    def protects_user(self, user: str) -> bool:
        return matches(self.protected_users, user)

    def protects_group(self, group: str, domain: str | None = None) -> bool:
        patterns = self.protected_groups
        return matches(patterns, group) or matches(patterns, f"{domain or ''}/{group}")


def matches(patterns: tuple[str, ...], name: str) -> bool:
    return any(_compile(pattern).fullmatch(_folded(name)) for pattern in patterns)


def _folded(text: str) -> str:
    """The same in any case, and however its accents are encoded."""
    return unicodedata.normalize("NFC", text.casefold())


@cache
def _compile(pattern: str) -> re.Pattern[str]:
    # Not fnmatch: it would read the brackets of "[Administrators]" as a set of letters.
    return re.compile(re.escape(_folded(pattern)).replace(r"\*", ".*").replace(r"\?", "."))
