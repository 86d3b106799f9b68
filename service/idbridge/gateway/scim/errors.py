"""What a provider is told when a request does not succeed. Its administrator reads these texts."""

from scim2_models import InvalidValueException, NotFoundException, SCIMException, UniquenessException

from idbridge.messages.errors import ErrorCode, ErrorDetail

_MAY_PASS = frozenset(
    {
        ErrorCode.ACCOUNT_CHANGED,
        ErrorCode.ATTEMPTS_EXHAUSTED,
        ErrorCode.ID_CONFLICT,
        ErrorCode.GROUP_NOT_FOUND,
        ErrorCode.USER_NOT_FOUND,
        ErrorCode.OUTCOME_UNKNOWN,
        ErrorCode.INTERNAL_ERROR,
    }
)


class TryLater(SCIMException):
    """Not a 5xx, because 429 is the only status after which Okta says that it tries again."""

    status = 429

    def __init__(self, detail: str, *, seconds: int = 30) -> None:
        super().__init__(detail=detail)
        self.seconds = seconds


def no_such(kind: str) -> SCIMException:
    return NotFoundException(detail=f"infoRouter has no {kind} with this id.")


def out_of_reach(what: str, settings: str) -> SCIMException:
    """Not a 404 or an empty list, which a provider takes for a leaver who is already gone."""
    return InvalidValueException(
        detail=f"{what} was provisioned and is still in infoRouter, but idbridge may no longer change it. "
        f"Check its name against {settings}, or make the change in infoRouter."
    )


def changed_meanwhile(kind: str) -> SCIMException:
    return TryLater(f"Someone else changed the {kind} in infoRouter meanwhile. Send it again.", seconds=5)


def held(error: ErrorDetail) -> SCIMException:
    return TryLater(f"Not done: idbridge holds this change for an operator. {error.message}", seconds=300)


def failed(error: ErrorDetail) -> SCIMException:
    """A name that is not found was there when the gateway looked, so a retry will look again."""
    detail = f"{error.message} ({error.code})"
    if error.code in _MAY_PASS:
        return TryLater(detail)
    if error.code is ErrorCode.ALREADY_EXISTS:
        return UniquenessException(detail=detail)
    return InvalidValueException(detail=detail)
