"""Guards against disaster."""

import re
import unicodedata
from functools import cache

from pydantic import Field

from idbridge.settings.base import CommaList, SettingsGroup


class GuardSettings(SettingsGroup):
    dry_run: bool = Field(False, description="Plan every command and change nothing.")
    brake_limit: int = Field(
        100,
        ge=0,
        description="Deletions, offboardings and suspensions per partition per hour. 0 turns the brake off.",
    )
    brake_removal_limit: int = Field(
        0, ge=0, description="Member removals and membership transfers per partition per hour. 0: no limit."
    )
    protected_users: CommaList = Field((), description="Accounts that no command may change, as patterns.")
    protected_groups: CommaList = Field(
        (), description="Groups that no command may change, as patterns: `name` or `library/name`."
    )
    allow_role_groups: bool = Field(
        False,
        description="Let commands change who is in a built-in role group, and let successors inherit one.",
    )
    missing_leaver_fails: bool = Field(
        False, description="A leaver with no account is `failed`, not `unchanged`."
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
