"""Companies, their users and their groups. Each is stored under its id."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer

MemberKind = Literal["vehicles", "users", "drivers", "groups"]
MEMBER_KINDS: dict[str, MemberKind] = {"0": "vehicles", "2": "users", "3": "drivers", "4": "groups"}
Ids = Annotated[set[str], PlainSerializer(sorted, return_type=list[str]), Field(default_factory=set)]


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid")


class User(_Record):
    first_name: str = "Example"
    last_name: str = "Example"
    email: str | None = None
    pager_email: str | None = None
    role: str = "Dispatcher"
    time_zone: str = "America/Chicago"
    qsp_instance: str | None = None
    locked_out: bool = False
    force_password_reset: bool = False
    obey_dst: bool = True
    can_set_up_groups: bool = False
    undeletable: bool = False
    trailer_tracks_admin: bool = False
    applications: Ids
    password: str = Field(default="", exclude=True, repr=False)
    bad_logins: int = Field(default=0, exclude=True)


class Group(_Record):
    description: str | None = None
    limit_history: bool = False
    visible_to_unlimited_users: bool = False
    system: bool = False
    users: Ids
    vehicles: Ids
    drivers: Ids
    groups: Ids

    def members(self, kind: MemberKind) -> set[str]:
        members: set[str] = getattr(self, kind)
        return members


class Company(_Record):
    integration_enabled: bool = True
    accessible: bool = True  # To callers from other companies.
    time_zone: str = "America/Chicago"
    system_member_types: Ids
    users: dict[str, User] = {}
    groups: dict[str, Group] = {}
    vehicles: Ids
    drivers: Ids
    deleted_users: Ids

    def ids(self, kind: MemberKind) -> set[str] | dict[str, User] | dict[str, Group]:
        known: set[str] | dict[str, User] | dict[str, Group] = getattr(self, kind)
        return known

    def drop_memberships(self, kind: MemberKind, member_id: str) -> None:
        for group in self.groups.values():
            group.members(kind).discard(member_id)


class Snapshot(_Record):
    version: Literal[1] = 1
    companies: dict[str, Company] = {}
