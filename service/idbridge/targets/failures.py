"""How a call to a target can fail. No message may hold a password or a ticket."""

from typing import Self

from idbridge.messages.errors import ErrorCode, ErrorDetail


class Failure(Exception):
    """`Refused` or `TransientError`, with the target's own words where it gave any."""

    vendor_code: str | None = None
    vendor_message: str | None = None

    def saying(self, vendor_code: str | None, vendor_message: str | None) -> Self:
        self.vendor_code, self.vendor_message = vendor_code, vendor_message
        return self

    def quoting(self, cause: "Failure") -> Self:
        return self.saying(cause.vendor_code, cause.vendor_message)


class Refused(Failure):
    """A final no: the call changed nothing, and sending it again would not help."""

    def __init__(self, code: ErrorCode, message: str) -> None:
        super().__init__(message)
        self.code = code

    @property
    def error(self) -> ErrorDetail:
        return ErrorDetail(
            code=self.code,
            message=str(self),
            vendor_code=self.vendor_code,
            vendor_message=self.vendor_message,
        )


class TransientError(Failure):
    """No usable answer. If the call was a write, it may or may not have landed.

    Unless `may_land_late` is false, the call may have left, and the target may still be working on it.
    """

    def __init__(self, message: str, *, retry_after: float | None = None, may_land_late: bool = True) -> None:
        super().__init__(message)
        self.retry_after = retry_after
        self.may_land_late = may_land_late


class LoginRefused(TransientError):
    """The target does not accept our credentials. An outage, and no command's fault."""


class Interruption(Exception):
    """The engine stops a handler. Handlers let it pass."""


class AnswerTooLarge(TransientError):
    pass


def replaced(login: str, advice: str = "If it is meant all the same, send a new command.") -> Refused:
    message = f"{login!r} is no longer the account that it was when this command was scheduled. {advice}"
    return Refused(ErrorCode.ACCOUNT_REPLACED, message)


def changed_since(login: str, how: str) -> Refused:
    message = f"The plan for {login!r} is out of date: {how}. Nothing was changed. Reconcile again."
    return Refused(ErrorCode.ACCOUNT_CHANGED, message)


def incomplete(message: str) -> Refused:
    return Refused(ErrorCode.INCOMPLETE, message)
