"""The SCIM topic's stored format. Every later release must read what this one wrote."""

from typing import Any, Literal

from pydantic import BaseModel

from idbridge.messages.errors import ErrorDetail
from idbridge.messages.results import Status

#: A record's key is one of these, a slash, and an id.
USER, GROUP, COMMAND = "user", "group", "command"


class Link(BaseModel):
    """What the provider last said of a user or a group."""

    version: Literal[1]
    #: The login or the group's name, as infoRouter then had it. So are the next four.
    name: str
    first_name: str = ""
    last_name: str = ""
    email: str = ""
    enabled: bool = True
    #: SCIM attributes, to be returned as they were sent for as long as infoRouter has not changed.
    sent: dict[str, Any] = {}
    active_is_removed: bool = False
    #: The user was deleted through SCIM, and is hidden for as long as the account stays disabled.
    deleted: bool = False
    #: A group's library, or empty for a global group.
    domain: str = ""


class OpenCommand(BaseModel):
    """Stored before a command is sent, and kept while it may yet run, also from a dead letter."""

    version: Literal[1]
    id: str
    #: The user or group, and what of it the command changes.
    resource: str
    aspect: str
    fingerprint: str
    #: By partition, where the results topic stood before it was sent.
    results_from: dict[int, int]
    written_at: float
    is_sent: bool = False
    #: Kept after its success too, until the provider has been answered.
    is_kept: bool = False
    status: Status | None = None
    error: ErrorDetail | None = None
    #: `<partition>-<offset>` of the record that had this result. Its dead letter's id starts so.
    origin: str | None = None

    @property
    def has_succeeded(self) -> bool:
        return self.status in (Status.APPLIED, Status.UNCHANGED)


def encode(record: Link | OpenCommand) -> bytes:
    return record.model_dump_json(exclude_defaults=True).encode()
