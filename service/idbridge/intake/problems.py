"""Intake's own refusal, and the wording that its messages share."""

import difflib
import re
from collections.abc import Iterable

from idbridge.messages.errors import ErrorCode, ErrorDetail

MAX_QUOTED = 60
_SEPARATORS = re.compile(r"[\s_-]+")


class Invalid(Exception):
    """The input cannot be read. The message names the cause."""

    def __init__(self, message: str, code: ErrorCode = ErrorCode.INVALID_MESSAGE) -> None:
        super().__init__(message)
        self.code = code

    @property
    def detail(self) -> ErrorDetail:
        return ErrorDetail(code=self.code, message=str(self))


def fold(name: str) -> str:
    """The same for `new_name`, `newName` and `New Name`."""
    return _SEPARATORS.sub("", name).lower()


def quoted(text: str) -> str:
    """A short piece of the input, with whatever is unprintable escaped."""
    return repr(text if len(text) <= MAX_QUOTED else text[:MAX_QUOTED] + "...")


def suggestion(wrong: str, names: Iterable[str]) -> str:
    """A sentence with the nearest right name, or with all of them if none is near."""
    by_folded = {fold(name): name for name in names}
    nearest = difflib.get_close_matches(fold(wrong[:MAX_QUOTED]), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Use one of: {', '.join(by_folded.values())}."
