"""Tells an attribute that is not stored, which is dropped, from a misspelt one, which may mean a leaver."""

from collections.abc import Iterable
from typing import Any

from scim2_models import EnterpriseUser, Group, InvalidPathException, MutabilityException, Path, User

from idbridge.gateway.scim.bodies import attribute_in

#: Entra may name an enterprise attribute without its schema.
_STANDARD: dict[str | None, list[Any]] = {"User": [User, EnterpriseUser], "Group": [Group]}
_STANDARD_SCHEMAS = ("urn:ietf:params:scim:schemas:core:", f"{EnterpriseUser.__schema__}:".lower())


def check_patch(type: str | None, operations: Iterable[dict[str, Any]]) -> None:
    for operation in operations:
        value = operation.get("value")
        values = {operation["path"]: value} if "path" in operation else value or {}
        check_attributes(type, values)
        if any(attribute_in(path)[0] == "groups" and not _is_custom(path) for path in values):
            raise MutabilityException(detail="A user's `groups` is read-only. Change the group's `members`.")


def check_attributes(type: str | None, values: dict[str, Any]) -> None:
    for path, value in values.items():
        if _is_custom(path):
            # What an extension holds cannot be known, but these two show a misspelt core schema.
            names = [path, *(value if isinstance(value, dict) else ())]
            is_known = not any(attribute_in(name)[0] in ("active", "members") for name in names)
        else:
            is_known = any(Path(path).resolve(model) for model in _STANDARD[type])
        if not is_known:
            raise InvalidPathException(
                detail=f"A SCIM {type} has no attribute {path[:200]!r}. Correct or remove its mapping."
            )


def _is_custom(path: str) -> bool:
    return ":" in path.partition("[")[0] and not path.strip().lower().startswith(_STANDARD_SCHEMAS)
