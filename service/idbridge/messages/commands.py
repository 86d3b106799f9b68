"""The `data` of each command. A class's name is the command's `type`.

Its docstring and its fields' descriptions become the help of `idbridge send`, the schemas and the reference.
"""

import re
from typing import Annotated, Any, ClassVar, Self

from pydantic import AwareDatetime, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic.fields import FieldInfo
from pydantic.json_schema import SkipJsonSchema

from idbridge.messages.fields import Attribute, Domain, Name, TargetName, Text, TransferKind

COMMAND_TYPES: dict[str, type["CommandData"]] = {}

_User = Annotated[Name, Field(description="The user's login name.")]
_NEW_NAME = "The name that the group gets."
_SHOW_MEMBERS = "Whether others can see who is in the group."
_STAYS = "If left out, it stays as it is."
_ACCOUNT_FIELDS = ("user", "successor", "from_user", "to_user")


class GroupRef(BaseModel):
    """A group, local to a library or global."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    group: Name
    domain: Domain = None

    def __str__(self) -> str:
        return f"{self.domain}/{self.group}" if self.domain else self.group


class SeenAccount(BaseModel):
    """An infoRouter account as the sender saw it. What is left out is not compared."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    at: AwareDatetime | None = Field(
        None,
        description="When the sender began to read the account. A command that has named the account "
        "since then counts as a change.",
    )
    user_id: int | None = Field(description="Its permanent id. Null if no account had the login.")
    enabled: bool | None = None
    first_name: str | None = None
    last_name: str | None = None
    email: str | None = None
    group_ids: tuple[int, ...] | None = Field(None, description="The groups that it was in.")
    ignored_group_ids: tuple[int, ...] = Field((), description="Groups that it may have joined or left.")
    saw_every_library: bool = Field(
        True,
        description="Whether the sender could read every library. If not, the account may be in "
        "further local groups.",
    )


def _an_object(seen: object) -> object:
    if not isinstance(seen, dict | SeenAccount | None):
        raise ValueError("must be an object, as `idbridge reconcile` writes it")
    return seen


class CommandData(BaseModel):
    """What every command takes."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    result_type: ClassVar[str]
    subcommand: ClassVar[str]  # Of `idbridge send`. Left out, it is made from the class's name.
    destructive: ClassVar[bool] = False  # Counted by the brake.
    removes_members: ClassVar[bool] = False  # Counted by the brake on removals.
    locks_out: ClassVar[bool] = False  # Goes ahead of other commands until its account is disabled.

    target: TargetName = Field(TargetName.INFOROUTER, description="The system to change.")
    company_id: Name | None = Field(
        None, description="On Omnitracs, the company to use instead of the configured one."
    )
    dry_run: bool = Field(False, description="Change nothing, and answer with the steps that would be taken.")
    effective_at: AwareDatetime | None = Field(
        None,
        description="When to run the command, with a UTC offset, such as 2027-03-05T17:00:00+01:00. "
        "If left out, it runs now.",
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        if "result_type" in vars(cls):
            COMMAND_TYPES[cls.__name__] = cls
            if "subcommand" not in vars(cls):
                cls.subcommand = "-".join(
                    re.findall("[A-Z][^A-Z]*", cls.__name__.removesuffix("Requested"))
                ).lower()

    @classmethod
    def own_fields(cls) -> dict[str, FieldInfo]:
        """Without those that every command takes, and `if_unchanged`."""
        shared = ConditionalCommand.model_fields
        return {name: field for name, field in cls.model_fields.items() if name not in shared}

    def seen_account(self) -> SeenAccount | None:
        """Its `if_unchanged`, if it has one."""
        return None

    def named_users(self) -> tuple[str, ...]:
        """Every account that the command names."""
        return ()

    def accounts(self) -> dict[str, str]:
        """By field, the logins that the command expects to exist."""
        return {field: login for field in _ACCOUNT_FIELDS if (login := getattr(self, field, None))}

    def named_groups(self) -> tuple[GroupRef, ...]:
        """Every group that the command names."""
        return ()


class ConditionalCommand(CommandData):
    """A command with a `user`, which may depend on that account being as its sender saw it."""

    if_unchanged: Annotated[SeenAccount | None, BeforeValidator(_an_object)] = Field(
        None,
        description="On infoRouter, the account of `user` as the sender saw it. If the account has "
        "changed since, the command fails.",
    )

    def seen_account(self) -> SeenAccount | None:
        return self.if_unchanged

    @model_validator(mode="after")
    def _has_an_account_to_compare(self) -> Self:
        if self.if_unchanged and not (self.named_users() and self.target is TargetName.INFOROUTER):
            raise ValueError("if_unchanged is only for an infoRouter command that has a user")
        return self


class GroupCommand(CommandData):
    group: Name = Field(description="The group's name.")
    domain: Domain = None

    def named_groups(self) -> tuple[GroupRef, ...]:
        new_name = getattr(self, "new_name", None)
        names = (self.group, new_name) if new_name else (self.group,)
        return tuple(GroupRef(group=name, domain=self.domain) for name in names)


class MemberCommand(GroupCommand, ConditionalCommand):
    user: _User

    def named_users(self) -> tuple[str, ...]:
        return (self.user,)


class UserCommand(ConditionalCommand):
    user: _User

    def named_users(self) -> tuple[str, ...]:
        return (self.user,)


class GroupRenameRequested(GroupCommand):
    """Rename a group."""

    result_type = "GroupRenamed"
    subcommand = "rename-group"

    new_name: Name = Field(description=_NEW_NAME)
    show_members: bool | None = Field(
        None, description=f"{_SHOW_MEMBERS} A rename without it leaves that alone."
    )


class GroupVisibilityChangeRequested(GroupCommand):
    """Show or hide a group's members."""

    result_type = "GroupVisibilityChanged"
    subcommand = "set-visibility"

    show_members: bool = Field(description=_SHOW_MEMBERS)


class GroupUpdateRequested(GroupCommand):
    """Change an Omnitracs group's attributes. Its target must be omnitracs."""

    result_type = "GroupUpdated"
    subcommand = "update-group"

    new_name: Name | None = Field(None, description=_NEW_NAME)
    description: Text | None = Field(None, description="The group's description. An empty text erases it.")
    limit_history: bool | None = Field(
        None, description=f"Hide the history that an asset had before it joined. {_STAYS}"
    )
    visible_to_unlimited_users: bool | None = Field(
        None, description=f"Whether unlimited users see the group. {_STAYS}"
    )

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if {self.new_name, self.description, self.limit_history, self.visible_to_unlimited_users} == {None}:
            raise ValueError("give new_name, description, limit_history or visible_to_unlimited_users")
        return self


class GroupDeleteRequested(GroupCommand):
    """Delete a group for good."""

    result_type = "GroupDeleted"
    subcommand = "delete-group"
    destructive = True


class GroupCreateRequested(GroupCommand):
    """Create an empty group."""

    result_type = "GroupCreated"
    subcommand = "create-group"

    show_members: bool | None = Field(
        None, description=f"{_SHOW_MEMBERS} A new group without it gets the target's default."
    )


class GroupMemberAddRequested(MemberCommand):
    """Add a user to a group."""

    result_type = "GroupMemberAdded"
    subcommand = "add-member"


class GroupMemberRemoveRequested(MemberCommand):
    """Remove a user from a group."""

    result_type = "GroupMemberRemoved"
    subcommand = "remove-member"
    removes_members = True


class MembershipTransferRequested(CommandData):
    """Move one user's group memberships to another."""

    result_type = "MembershipsTransferred"
    subcommand = "transfer-memberships"
    removes_members = True

    from_user: Name = Field(description="The login of the user who has the memberships.")
    to_user: Name = Field(description="The login of the user who gets the memberships.")

    def named_users(self) -> tuple[str, ...]:
        return (self.from_user, self.to_user)


class UserOffboarded(UserCommand):
    """Disable a leaver, hand their work to a successor and remove their access."""

    result_type = "UserOffboardingCompleted"
    subcommand = "offboard"
    destructive = True
    locks_out = True

    successor: Name | None = Field(None, description="The login of the user who takes over from the leaver.")
    transfer: tuple[TransferKind, ...] | None = Field(
        None,
        max_length=100,
        description="The kinds of things that the successor gets, such as tasks. If left out, they "
        "get everything.",
    )
    delete: bool = Field(False, description="Delete the account, if nothing would be left without an owner.")

    def named_users(self) -> tuple[str, ...]:
        return (self.user, self.successor) if self.successor else (self.user,)


def _bare_name_is_global(group: object) -> object:
    return {"group": group} if isinstance(group, str) else group


_GroupOrName = Annotated[
    GroupRef, BeforeValidator(_bare_name_is_global, json_schema_input_type=GroupRef | Name)
]


class UserOnboarded(UserCommand):
    """Create an account, and add it to libraries and groups."""

    result_type = "UserOnboardingCompleted"
    subcommand = "onboard"

    first_name: Name = Field(description="The user's first name.")
    last_name: Name = Field(description="The user's last name.")
    email: Text | None = Field(None, description="The user's e-mail address.")
    authentication_source: Name = Field(
        description="The infoRouter authentication source that checks the account's password. No "
        "command takes a password."
    )
    read_only: bool = Field(False, description="Make it a read-only account.")
    domains: tuple[Name, ...] = Field((), max_length=500, description="Libraries to join.")
    groups: tuple[_GroupOrName, ...] = Field(
        (), max_length=500, description="Groups to join. A bare name is a global group."
    )

    def accounts(self) -> dict[str, str]:
        return {}

    def named_groups(self) -> tuple[GroupRef, ...]:
        return self.groups


class UserReactivated(UserCommand):
    """Enable a disabled account. Access that an offboarding took does not come back."""

    result_type = "UserReactivationCompleted"
    subcommand = "reactivate"


class UserSuspended(UserCommand):
    """Disable an account and keep all its access, so that it can be reactivated."""

    result_type = "UserSuspensionCompleted"
    subcommand = "suspend"
    destructive = True
    locks_out = True


class UserUpdateRequested(UserCommand):
    """Change a user's login, name or e-mail address."""

    result_type = "UserUpdated"
    subcommand = "update-user"

    new_name: Name | None = Field(None, description="The login that the user gets.")
    first_name: Name | None = Field(None, description=f"The user's first name. {_STAYS}")
    last_name: Name | None = Field(None, description=f"The user's last name. {_STAYS}")
    email: Name | None = Field(None, description=f"The user's e-mail address. {_STAYS}")

    @property
    def profile(self) -> dict[str, str]:
        """The fields that were given, apart from the login."""
        return self.model_dump(include={"first_name", "last_name", "email"}, exclude_none=True)

    def named_users(self) -> tuple[str, ...]:
        return (self.user, self.new_name) if self.new_name else (self.user,)

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not (self.new_name or self.profile):
            raise ValueError("give new_name, first_name, last_name or email")
        return self


class DomainMemberCommand(ConditionalCommand):
    domain: Name = Field(description="The library.")
    user: Name | None = Field(None, description="The user's login name.")
    group: Name | None = Field(None, description="A global group, in the place of a user.")
    manager: bool = False

    def named_users(self) -> tuple[str, ...]:
        return (self.user,) if self.user else ()

    def named_groups(self) -> tuple[GroupRef, ...]:
        return (GroupRef(group=self.group),) if self.group else ()

    @model_validator(mode="after")
    def _names_one_member(self) -> Self:
        if bool(self.user) == bool(self.group):
            raise ValueError("give either user or group")
        if self.group and self.manager:
            raise ValueError("only a user can be a manager")
        return self


class DomainMemberAddRequested(DomainMemberCommand):
    """Add a user or a global group to a library."""

    result_type = "DomainMemberAdded"
    subcommand = "add-to-library"

    manager: bool = Field(False, description="Also make the user a manager of the library.")


class DomainMemberRemoveRequested(DomainMemberCommand):
    """Remove a user or a global group from a library."""

    result_type = "DomainMemberRemoved"
    subcommand = "remove-from-library"
    removes_members = True

    manager: bool = Field(False, description="Take away only the manager role, and leave the user a member.")


class CommandCancelRequested(CommandData):
    """Cancel a scheduled command. It must reach that command's partition."""

    result_type = "CommandCancelled"
    subcommand = "cancel"

    effective_at: SkipJsonSchema[AwareDatetime | None] = None
    # In a result, these two names are taken by the cancel's own id and source.
    command_id: Attribute = Field(
        min_length=1, serialization_alias="cancels_id", description="The id of the command to cancel."
    )
    command_source: Attribute | None = Field(
        None,
        serialization_alias="cancels_source",
        description="The source of the command to cancel. If left out, it is the cancel's own source.",
    )

    @model_validator(mode="after")
    def _is_not_dated(self) -> Self:
        if self.effective_at:
            raise ValueError("a cancel cannot be scheduled, so leave out effective_at")
        return self
