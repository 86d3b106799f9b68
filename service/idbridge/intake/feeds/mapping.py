"""From a provider's names to ours."""

import fnmatch
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from idbridge.intake.names import normalised, without_domain
from idbridge.intake.problems import Invalid, quoted
from idbridge.messages.commands import (
    CommandData,
    GroupDeleteRequested,
    GroupRenameRequested,
    MemberCommand,
    UserOffboarded,
    UserReactivated,
    UserSuspended,
    UserUpdateRequested,
)
from idbridge.messages.errors import ErrorCode
from idbridge.settings.intake import IntakeSettings


class SkipReason(StrEnum):
    IRRELEVANT = "irrelevant"
    UNSUCCESSFUL = "unsuccessful"
    GROUP_NOT_FOLLOWED = "group_not_followed"
    NOT_A_USER = "not_a_user"
    NO_OLD_NAME = "no_old_name"
    NO_EVENTS = "no_events"


@dataclass(frozen=True, slots=True)
class Change:
    model: type[CommandData]
    fields: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Mapping:
    settings: IntakeSettings

    def offboard(self, login: str) -> Change:
        return Change(UserOffboarded, {"user": self._user(login)})

    def disable(self, login: str) -> Change:
        """For what the provider means to be able to take back."""
        model = UserSuspended if self.settings.feed_suspend_instead else UserOffboarded
        return Change(model, {"user": self._user(login)})

    def change_login(self, old: str, new: str) -> Change | SkipReason:
        if self._user(old).casefold() == self._user(new).casefold():
            return SkipReason.IRRELEVANT
        return Change(UserUpdateRequested, {"user": self._user(old), "new_name": self._user(new)})

    def reactivate(self, login: str) -> Change:
        return Change(UserReactivated, {"user": self._user(login)})

    def membership(
        self, model: type[MemberCommand], group: str, login: Callable[[], str]
    ) -> Change | SkipReason:
        """The login is asked for last: its absence is no fault in a group that is not followed."""
        if not self._follows(group):
            return SkipReason.GROUP_NOT_FOLLOWED
        return Change(model, self._group(group) | {"user": self._user(login())})

    def delete_group(self, group: str) -> Change | SkipReason:
        if not self._follows(group):
            return SkipReason.GROUP_NOT_FOLLOWED
        return Change(GroupDeleteRequested, self._group(group))

    def rename_group(self, old: str, new: str) -> Change | SkipReason:
        if self._follows(old) != self._follows(new):
            direction = "into" if self._follows(new) else "out of"
            raise Invalid(
                f"Renaming {quoted(old)} to {quoted(new)} moves it {direction} the followed groups: "
                "send the create, rename or delete command that you mean.",
                ErrorCode.UNSUPPORTED,
            )
        if not self._follows(old):
            return SkipReason.GROUP_NOT_FOLLOWED
        if self._unprefixed(old) == self._unprefixed(new):
            return SkipReason.IRRELEVANT
        return Change(GroupRenameRequested, self._group(old) | {"new_name": self._unprefixed(new)})

    def login(self, name: str) -> str:
        return self._user(normalised(name))

    def group_name(self, name: str) -> str | None:
        """None for a group that is not followed."""
        name = normalised(name)
        return self._unprefixed(name).strip() if self._follows(name) else None

    def name_at_provider(self, group: str) -> str | None:
        """None if no followed group could stand for it."""
        return next((name for name in (self._prefix + group, group) if self.group_name(name) == group), None)

    def _follows(self, group: str) -> bool:
        patterns = [normalised(pattern) for pattern in self.settings.feed_groups]
        if not patterns:
            # Else a group called Admins would control the one that IR-Admins stands for.
            return self._has_prefix(group)
        name = group.casefold()
        return any(fnmatch.fnmatchcase(name, one.casefold().replace("[", "[[]")) for one in patterns)

    @property
    def _prefix(self) -> str:
        return unicodedata.normalize("NFC", self.settings.feed_group_prefix)

    def _has_prefix(self, group: str) -> bool:
        return group[: len(self._prefix)].casefold() == self._prefix.casefold()

    def _unprefixed(self, group: str) -> str:
        return group[len(self._prefix) :] if self._has_prefix(group) else group

    def _group(self, group: str) -> dict[str, Any]:
        return {"group": self._unprefixed(group), "domain": self.settings.feed_group_domain}

    def _user(self, login: str) -> str:
        return without_domain(login, self.settings.feed_strip_email_domains)
