"""Reads an answer: the payload of a success, or the failure that it stands for."""

import re
from collections.abc import Iterable
from contextlib import suppress
from urllib.parse import quote_plus

from idbridge.messages.errors import ErrorCode
from idbridge.targets.failures import Refused, TransientError
from idbridge.targets.http import Answer
from idbridge.targets.xml import Element, local_name, parse_xml

_OLD_NUMBER = re.compile(r"\s*\[(\d+)\]")
_TICKET_CODES = frozenset({"4010", "900", "901", "347"})
_DENIED_CODES = frozenset({"4030", "6010", "921", "2840", "1573", "2730"})
_DENIED_TEXT = re.compile(r"access denied|insufficient rights", re.IGNORECASE)
_UNKNOWN_OPERATION = re.compile(rb"method name is not valid|did not recognize the value of HTTP", re.I)
_CLIENT_FAULT = re.compile(rb"faultcode[^>]*>\s*(\w+:)?Client")


class Rejected(Refused):
    """An answer of `success="false"`. Its codes are ambiguous, so callers read back to learn why."""

    def __init__(self, operation: str, code: str | None, text: str) -> None:
        number = match[1] if (match := _OLD_NUMBER.match(text)) else None
        self.codes = frozenset(filter(None, (code, number)))
        self.text = text.lower()
        self.denied = bool(self.codes & _DENIED_CODES or (not code and _DENIED_TEXT.search(text)))
        self.bad_ticket = bool(self.codes & _TICKET_CODES)
        self.not_found = bool(self.codes & {"4041", "115"}) or "not found" in self.text
        if self.denied:
            ours, message = ErrorCode.PERMISSION_DENIED, f"The service account may not call {operation} here."
        elif code == "6000":
            ours, message = ErrorCode.LIMIT_REACHED, f"infoRouter has no licence left for {operation}."
        else:
            ours, message = ErrorCode.TARGET_REFUSED, f"infoRouter refused {operation}: {text}"
        super().__init__(ours, message, vendor_code=code or number, vendor_message=text)


class NoSuchOperation(Refused):
    def __init__(self, operation: str, advice: str = "") -> None:
        message = f"The server does not offer {operation} (HTTP 404, or an unknown method). {advice}"
        super().__init__(ErrorCode.ENDPOINT_NOT_FOUND, message.strip())


class BadRequest(Refused):
    """The web framework turned the call away before the operation ran."""

    def __init__(self, operation: str) -> None:
        super().__init__(ErrorCode.TARGET_REFUSED, f"infoRouter refused {operation} as a bad request.")


class ServerError(TransientError):
    """HTTP 500, which is also how some servers answer an operation that they lack."""


def explained(refusal: Refused, code: ErrorCode, message: str) -> Refused:
    """The cause that a read has shown, with the vendor's own words kept."""
    error = refusal.error
    return Refused(code, message, vendor_code=error.vendor_code, vendor_message=error.vendor_message)


def read_reply(operation: str, answer: Answer, secrets: Iterable[str]) -> Element:
    if answer.status != 200:
        raise _http_failure(operation, answer)
    root = _unwrapped(operation, answer.body)
    if root.get("success", "").lower() == "true":
        if warnings := root.get("warnings"):
            root.set("warnings", _scrubbed(warnings, secrets))
        return root
    if root.get("success", "").lower() != "false":
        raise TransientError(f"{operation}: the answer is not infoRouter's")
    code = _scrubbed(root.get("errorCode") or root.get("errorcode") or "", secrets)
    text = _scrubbed(root.get("error", ""), secrets)
    # 2070 means partly done, which is no refusal: the handler must read what landed.
    if code in ("5000", "5030", "2070") or text.lstrip().startswith("SystemError"):
        raise TransientError(f"{operation}: server error", vendor_code=code or None, vendor_message=text)
    raise Rejected(operation, code if code not in ("", "0") else None, text)


def _unwrapped(operation: str, body: bytes) -> Element:
    try:
        root = parse_xml(body)
    except TransientError as failure:
        raise TransientError(f"{operation}: {failure}") from None
    if local_name(root) != "Envelope":
        return root
    result = root.find(f"{{*}}Body/*/{{*}}{operation}Result")
    if result is None:
        return root
    return result[0] if len(result) else parse_xml((result.text or "").encode())


def _http_failure(operation: str, answer: Answer) -> Exception:
    body = answer.body
    if body.startswith((b"\xff\xfe", b"\xfe\xff")) or b"\0" in body[:2]:
        with suppress(UnicodeError):
            body = body.decode("utf-16").encode()
    if answer.status == 404 or _UNKNOWN_OPERATION.search(body):
        return NoSuchOperation(operation)
    if answer.status == 400 or _CLIENT_FAULT.search(body):
        return BadRequest(operation)
    kind = ServerError if answer.status == 500 else TransientError
    return kind(f"{operation}: HTTP {answer.status}")


def _scrubbed(text: str, secrets: Iterable[str]) -> str:
    for secret in filter(None, secrets):
        text = re.sub(f"{re.escape(secret)}|{re.escape(quote_plus(secret))}", "***", text, flags=re.I)
    return text
