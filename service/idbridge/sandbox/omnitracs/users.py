"""Operations on portal users."""

from typing import Any

from idbridge.sandbox.omnitracs import render
from idbridge.sandbox.omnitracs.context import Context, Operation, WSException, require_fields
from idbridge.sandbox.omnitracs.model import Company, User

_REQUIRED = ("id", "firstName", "lastName", "forcePwdReset", "lockedOut", "obeyDst")
_LIMITS = {"email": 50, "firstName": 30, "lastName": 30, "pagerEmail": 50}


def get(context: Context, wanted_company: str | None, entity_id: str | None, entity_type: str | None) -> str:
    company_id = context.company_id(wanted_company)
    users = context.directory.companies[company_id].users
    match (entity_type or "").strip():
        case "":
            ids = list(users)
        case "U":
            ids = [found] if (found := context.find(entity_id, users)) else []
        case "R":
            ids = [user_id for user_id, user in users.items() if user.role == entity_id]
        case "A":
            ids = [user_id for user_id, user in users.items() if entity_id in user.applications]
        case _:
            raise WSException(None, "Invalid entity type")
    if entity_type != "U" or not ids or users[ids[0]] is not context.caller:
        _require_admin(context)
    if entity_type == "U" and not ids:
        if context.switches.missing_user == "fault":
            raise WSException(context.switches.missing_user_number, "The user was not found")
        return render.returned(context, None if context.switches.missing_user == "nil" else "")
    items = [render.user(context, company_id, user_id, users[user_id]) for user_id in sorted(ids)]
    return render.array(context, "User", items)


def edit(context: Context, sent: dict[str, Any] | None, password: str | None) -> None:
    sent = sent or {}
    company = context.company(sent.get("companyId"))
    _require_admin(context)
    role = (sent.get("role") or {}).get("name")
    require_fields(role, *(sent.get(name) for name in _REQUIRED))
    user_id, user = _existing(context, company, sent["id"], context.switches.missing_user_number)
    for name, limit in _LIMITS.items():
        if len(sent[name] or "") > limit:
            raise WSException(None, f"Invalid {name}")
    replacement = {
        "first_name": sent["firstName"],
        "last_name": sent["lastName"],
        "email": sent["email"] or None,
        "pager_email": sent["pagerEmail"] or None,
        "role": role,
        "time_zone": (sent["timeZone"] or {}).get("name") or company.time_zone,
        "locked_out": sent["lockedOut"],
        "force_password_reset": sent["forcePwdReset"],
        "obey_dst": sent["obeyDst"],
        "password": password or user.password,
    }
    if sent["lockedOut"] and not user.locked_out and context.switches.locking_drops_memberships:
        company.drop_memberships("users", user_id)
    for name, value in replacement.items():
        context.changed(getattr(user, name) != value)
        setattr(user, name, value)


def unlock(context: Context, company_id: str | None, user_id: str | None) -> None:
    company = context.company(company_id)
    _require_admin(context)
    _, user = _existing(context, company, user_id, 6)
    context.changed(user.locked_out)
    user.locked_out, user.bad_logins = False, 0


def delete(context: Context, company_id: str | None, user_id: str | None) -> None:
    # Here 005 means "user not found", which leaves an unknown company no number of its own.
    company = context.company(company_id, unknown_number=4)
    _require_admin(context)
    found, user = _existing(context, company, user_id, 5)
    if user.undeletable or user is context.caller:
        raise WSException(6, "The user cannot be deleted")
    if user.trailer_tracks_admin:
        raise WSException(7, "The user is the Trailer Tracks administrator")
    del company.users[found]
    company.deleted_users.add(found)
    if context.switches.deleting_drops_memberships:
        company.drop_memberships("users", found)
    context.changed()


def _require_admin(context: Context) -> None:
    context.require(context.caller.role == "Admin")


def _existing(
    context: Context, company: Company, user_id: str | None, number: int | None
) -> tuple[str, User]:
    found = context.find(user_id, company.users)
    if found is None:
        raise WSException(number, "The user was not found")
    return found, company.users[found]


OPERATIONS = [
    Operation("getUsers", "companyId entityId entityType", get),
    Operation("editUser", "user:User password", edit, write=True),
    Operation("unlockUser", "companyId userId", unlock, write=True),
    Operation("deleteUser", "companyId userId", delete, write=True),
]
