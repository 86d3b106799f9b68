"""What the portal accepts as an id or a description. Nothing is ever shortened or mended to fit."""

import string

from idbridge.messages.errors import ErrorCode
from idbridge.targets.failures import Refused

_PUNCTUATION = "<(+&!$*);-./,%>?:#@='"
_ALLOWED = frozenset(string.ascii_letters + string.digits + " " + _PUNCTUATION)
_EVERY_MEMBER = "{all}"


def check_group(name: str) -> None:
    _check("Group name", name, 25)


def check_member(user: str) -> None:
    _refuse_every_member(user)
    _check("User id", user, 10)


def check_account(user: str) -> None:
    # The portal lists no characters for accounts, and an underscore must not keep a leaver unlocked.
    _refuse_every_member(user)
    _check("User id", user, 10, also="_")


def check_company(company: str) -> None:
    _check("Company id", company, 10, also="_")


def check_description(text: str) -> None:
    _check("Description", text, 100, code=ErrorCode.INVALID_COMMAND)


def _refuse_every_member(user: str) -> None:
    if user.casefold() == _EVERY_MEMBER:
        message = f"User id {user!r} is refused: to Omnitracs it means every member of the group."
        raise Refused(ErrorCode.INVALID_NAME, message)


def _check(
    what: str, text: str, limit: int, *, also: str = "", code: ErrorCode = ErrorCode.INVALID_NAME
) -> None:
    if len(text) > limit:
        raise Refused(code, f"{what} {text!r} has {len(text)} characters. Omnitracs allows {limit}.")
    if illegal := "".join(sorted(set(text) - _ALLOWED - set(also))):
        allowed = f"ASCII letters, digits, spaces and {_PUNCTUATION}{also}"
        raise Refused(code, f"{what} {text!r} holds {illegal!r}. Omnitracs allows only {allowed}")
