"""The closed list of error codes, and the error that a result carries."""

from enum import StrEnum

from pydantic import BaseModel, ConfigDict, field_validator

MAX_ERROR_TEXT = 2000


class ErrorCode(StrEnum):
    INVALID_MESSAGE = "invalid_message"
    MESSAGE_TOO_LARGE = "message_too_large"
    UNKNOWN_COMMAND_TYPE = "unknown_command_type"
    INVALID_COMMAND = "invalid_command"
    INVALID_NAME = "invalid_name"
    ID_CONFLICT = "id_conflict"
    TARGET_NOT_CONFIGURED = "target_not_configured"
    UNSUPPORTED = "unsupported"
    PROTECTED = "protected"
    BRAKE_ENGAGED = "brake_engaged"
    HISTORY_EXPIRED = "history_expired"
    SCHEDULE_UNAVAILABLE = "schedule_unavailable"
    ACCOUNT_REPLACED = "account_replaced"
    ACCOUNT_CHANGED = "account_changed"
    OFFBOARDED_SINCE = "offboarded_since"
    NOT_SCHEDULED = "not_scheduled"
    TOO_LATE = "too_late"
    GROUP_NOT_FOUND = "group_not_found"
    USER_NOT_FOUND = "user_not_found"
    DOMAIN_NOT_FOUND = "domain_not_found"
    COMPANY_NOT_FOUND = "company_not_found"
    ALREADY_EXISTS = "already_exists"
    SAME_ACCOUNT = "same_account"
    ACCOUNT_DISABLED = "account_disabled"
    LAST_MEMBER = "last_member"
    PERMISSION_DENIED = "permission_denied"
    LIMIT_REACHED = "limit_reached"
    ENDPOINT_NOT_FOUND = "endpoint_not_found"
    TARGET_REFUSED = "target_refused"
    INCOMPLETE = "incomplete"
    ATTEMPTS_EXHAUSTED = "attempts_exhausted"
    OUTCOME_UNKNOWN = "outcome_unknown"
    INTERNAL_ERROR = "internal_error"


NOT_FOUND = frozenset({ErrorCode.GROUP_NOT_FOUND, ErrorCode.USER_NOT_FOUND})


class ErrorDetail(BaseModel):
    """Why a command did not succeed."""

    model_config = ConfigDict(frozen=True)

    code: ErrorCode
    message: str
    vendor_code: str | None = None
    vendor_message: str | None = None

    @field_validator("message", "vendor_code", "vendor_message", mode="before")
    @classmethod
    def _short_and_encodable(cls, text: object) -> object:
        if not isinstance(text, str):
            return text
        return text[:MAX_ERROR_TEXT].encode(errors="backslashreplace").decode()
