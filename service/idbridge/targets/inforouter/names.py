"""Names that infoRouter forbids, or would read as something else."""

import re

from idbridge.messages.errors import ErrorCode
from idbridge.targets.failures import Refused

MAX_LENGTH = 64
ADMINISTRATORS, USER_MANAGERS = 104, 100
_PLAIN_USER = re.compile(r"[A-Za-z0-9@._-]{1,64}")
_ALIAS = re.compile(r"\s*(ID\s*:|~[A-Z])\s*[+-]?\d+\s*", re.IGNORECASE)
_ROLE_GROUPS = frozenset(
    f"[{role}]"
    for role in (
        "user managers",
        "audit managers",
        "policy managers",
        "r&d managers",
        "administrators",
        "search & category administrators",
    )
)


def is_plain_user(name: str) -> bool:
    return bool(_PLAIN_USER.fullmatch(name))


def is_role_group(domain: str | None, name: str) -> bool:
    return not domain and name.casefold() in _ROLE_GROUPS


def check_user(name: str) -> None:
    """Lenient, because an account from before 9.0 may break today's rule and must still be disabled."""
    if ":" in name or "~" in name:
        raise _invalid(f"{name!r} is not a user name: infoRouter may read ':' and '~' as an id.")


def check_new_user(name: str) -> None:
    if not is_plain_user(name):
        raise _invalid(f"{name!r} is not a user name: use up to 64 ASCII letters, digits and @ . - _")


def check_group(name: str) -> None:
    if _ALIAS.fullmatch(name):
        raise _invalid(f"infoRouter may read the group name {name!r} as an id.")


def check_new_group(name: str) -> None:
    if len(name) > MAX_LENGTH:
        raise _invalid(f"A group name has at most {MAX_LENGTH} characters, and {name!r} has {len(name)}.")


def check_domain(name: str) -> None:
    if name == "*":
        raise _invalid("'*' is not a library. For a global group, leave out `domain`.")
    if _ALIAS.fullmatch(name):
        raise _invalid(f"infoRouter may read the library name {name!r} as an id.")


def _invalid(message: str) -> Refused:
    return Refused(ErrorCode.INVALID_NAME, message)
