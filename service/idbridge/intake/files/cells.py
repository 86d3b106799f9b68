"""From a cell's text to a field's value."""

import re
from enum import Enum
from functools import cache
from typing import Any, get_args, get_origin

from idbridge.intake.data import find_type
from idbridge.intake.files.columns import plain
from idbridge.intake.files.rows import Cell
from idbridge.intake.problems import Invalid, quoted, suggestion
from idbridge.messages import commands
from idbridge.messages.commands import COMMAND_TYPES, CommandData, GroupRef

_TYPE_NAMES: dict[type[CommandData], str] = {
    commands.GroupRenameRequested: "rename group, rename",
    commands.GroupVisibilityChangeRequested: "change visibility",
    commands.GroupUpdateRequested: "update group",
    commands.GroupDeleteRequested: "delete group",
    commands.GroupCreateRequested: "create group",
    commands.GroupMemberAddRequested: "add member, add to group",
    commands.GroupMemberRemoveRequested: "remove member, remove from group",
    commands.MembershipTransferRequested: "transfer memberships",
    commands.UserOffboarded: "offboard user, offboard",
    commands.UserOnboarded: "onboard user, onboard",
    commands.UserReactivated: "reactivate user, reactivate",
    commands.UserSuspended: "suspend user, suspend",
    commands.UserUpdateRequested: "update user, rename user, change login",
    commands.DomainMemberAddRequested: "add to library, add library member",
    commands.DomainMemberRemoveRequested: "remove from library, remove library member",
}
_TYPES = {plain(model.subcommand): model for model in COMMAND_TYPES.values()} | {
    plain(name): model for model, names in _TYPE_NAMES.items() for name in names.split(", ")
}
_SHORT_FLAGS = {"y": True, "n": False}
_DAMAGED = (
    (r"#(N/A|[A-Z/0]+[!?])", "is a spreadsheet's error"),
    (r"\d([.,]\d+)?E\+\d\d", "is a number that a spreadsheet has rounded: format the column as text"),
    (r".*(\ufffd|[\xc2\xc3][\x80-\xbf]).*", "was damaged by a wrong encoding: type it again"),
    (r".*[\u200b\u2060\ufeff].*", "holds an invisible character: type it again"),
)
_PLACEHOLDER = (
    (
        r"NaN|\\N|(?i:n/a|none|null|tbd|tbc)|[-\u2013\u2014?]+",
        "looks like a placeholder: leave the cell empty",
    ),
)
# Windows PowerShell's Export-Csv writes ASCII unless it is told otherwise.
_LOST_LETTER = ((r".*\?.*", "may have lost a letter when the file was saved: save it as UTF-8"),)
# Entra's and Okta's.
OBJECT_ID = r"[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}|00u[0-9A-Za-z]{17}"
# A leaver whose login is not found is `unchanged`, which is easy to overlook.
_NO_LOGIN = (
    (r"[\W_]+", "is not a login"),
    (r"(?i)example: .*", "is the template's example: delete the row"),
    (OBJECT_ID, "is a directory's object id, not a login"),
    (r"(?i)(cn|uid)=.*", "is a distinguished name, which does not tell the login: export the login instead"),
    (r"(?i).*<.*@.*|(mailto|smtp|sip):.*", "holds more than a login: keep the address alone"),
    (r".*[,;|\t].*|.*@.*\s.*|.*\s.*@.*", "holds several values: put one login in each cell"),
    *_LOST_LETTER,
    (r".*[\uff01-\uff5e].*", "is typed in full-width letters: type it again"),
)
_DOUBTS = {
    **dict.fromkeys(("user", "from_user", "to_user"), _DAMAGED + _NO_LOGIN),
    **dict.fromkeys(
        ("domain", "domains", "groups", "new_name", "email", "company_id"), _DAMAGED + _PLACEHOLDER
    ),
    "successor": _DAMAGED + _PLACEHOLDER + _NO_LOGIN,
}
# An empty cell leaves a name as it is, and a placeholder would overwrite it.
_STAYS = ((r"(?i)same|unchanged|no change|stays", "would be written as it is: leave the cell empty"),)
_UPDATE_DOUBTS = _DOUBTS | {
    **dict.fromkeys(("first_name", "last_name", "email"), _DAMAGED + _PLACEHOLDER + _STAYS + _LOST_LETTER),
    "new_name": _DAMAGED + _PLACEHOLDER + _STAYS + _NO_LOGIN,
}


def holds_login(model: type[CommandData], field: str) -> bool:
    is_new_login = field == "new_name" and model is commands.UserUpdateRequested
    return is_new_login or field in ("user", "successor", "from_user", "to_user")


def type_in(cell: Cell) -> type[CommandData] | None:
    return (find_type(cell) or _TYPES.get(plain(cell))) if isinstance(cell, str) else None


def command_type(cell: Cell) -> type[CommandData]:
    if model := type_in(cell):
        return model
    if not isinstance(cell, str) or not cell:
        raise Invalid("The row has no command type.")
    names = [
        _TYPE_NAMES.get(model, model.subcommand.replace("-", " ")).partition(",")[0]
        for model in COMMAND_TYPES.values()
    ]
    hint = suggestion(cell, names if " " in cell or len(cell) < 12 else COMMAND_TYPES)
    raise Invalid(f"Unknown command type {quoted(cell)}. {hint}")


def value_of(model: type[CommandData], field: str, cell: Cell) -> Any:
    if not isinstance(cell, str):
        raise Invalid(f"The cell {cell.reason}.")
    doubts = _UPDATE_DOUBTS if model is commands.UserUpdateRequested else _DOUBTS
    for pattern, reason in doubts.get(field, _DAMAGED):
        if re.fullmatch(pattern, cell, re.DOTALL):
            raise Invalid(f"{quoted(cell)} {reason}.")
    kinds = _kinds(model, field)
    if tuple not in kinds:
        return _SHORT_FLAGS.get(cell.lower(), cell) if bool in kinds else cell
    if any(isinstance(kind, type) and issubclass(kind, Enum) for kind in kinds):
        # No choice holds a comma.
        is_all = field == "transfer" and cell.lower() == "all"
        return None if is_all else _items(cell.replace(",", ";"))
    return [_group(item) for item in _items(cell)] if GroupRef in kinds else _items(cell)


@cache
def _kinds(model: type[CommandData], field: str) -> list[Any]:
    """Every type that the field's annotation is made of."""
    parts = [model.model_fields[field].annotation] if field in model.model_fields else []
    for part in parts:
        parts.extend(get_args(part))
    return [get_origin(part) or part for part in parts]


def _items(cell: str) -> list[str]:
    items = [item.strip() for item in re.split("[;\r\n]", cell) if item.strip()]
    if len(items) == 1 and "," in cell and ";" not in cell:
        raise Invalid(f"{quoted(cell)} may be one name or several: end each name with a semicolon.")
    return items


def _group(item: str) -> dict[str, str]:
    *domain, group = item.split("/")
    if len(domain) > 1 or domain == [""]:
        raise Invalid(f"{quoted(item)} must be written as Group or as Library/Group.")
    return {"group": group} | ({"domain": domain[0]} if domain else {})
