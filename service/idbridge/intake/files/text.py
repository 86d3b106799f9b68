"""From a file's bytes to text."""

import codecs
import re

from idbridge.intake.problems import Invalid, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NON_ASCII = re.compile(r"[^\x00-\x7f]")
_WORD = re.compile(r'[^\x00-\x20,;|"]+')
_LOWER = "a-z\xdf-\xf6\xf8-\xff"
_UPPER = "\xc0-\xd6\xd8-\xde\u0152\u0160\u0178\u017d"
_LETTERS = f"{_LOWER}{_UPPER}\u0153\u0161\u017e"
_PUNCTUATION = "\xa0\xa3\xa7\xaa\xab\xae\xb0\xb4\xba\xbb\u2013\u2014\u2018\u2019\u201c\u201d\u2026\u20ac"
# What Central European, Cyrillic, Mac or DOS text, or UTF-8, looks like when it is read as Windows-1252.
_NOT_WESTERN = re.compile(
    f"[^\\x00-\\x7f{_LETTERS}{_PUNCTUATION}]|[^\\x00-\\x7f]{{4}}|[{_LOWER}][{_UPPER}]|[\xc2\xc3][{_PUNCTUATION}]"
    f"|(?<![\xa0])[\xa3\xa7\u20ac][{_LOWER}]|[{_LOWER}][\u2018\u201c][{_LOWER}]"
)
_ADVICE = "Save it as UTF-8, or name its encoding with --encoding."


def decode(content: bytes, encoding: str | None, notices: list[str], *, legacy: bool) -> str:
    """A mark outranks `encoding`. With `legacy`, what is not UTF-8 may be Windows-1252."""
    stated = _marked(content) or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(stated or "utf-8")
    except LookupError:
        raise Invalid(f"Unknown encoding {quoted(stated or '')}: use a name such as cp1250.") from None
    except UnicodeError as error:
        if stated or not legacy:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise Invalid(f"Line {line} is not valid {(stated or 'utf-8').upper()} text. {_ADVICE}") from None
        text = _western(content, notices)
    # DOS tools end a file with Ctrl-Z, and some writers pad it with zeros.
    return text.lstrip("\ufeff").rstrip("\x1a\0")


def _marked(content: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:200]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) * 4 > len(start) > min(even, odd) * 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _western(content: bytes, notices: list[str]) -> str:
    text = content.decode("cp1252", "replace")
    odd = _NOT_WESTERN.search(text)
    first = odd or _NON_ASCII.search(text)
    position = first.start() if first else 0
    line = text.count("\n", 0, position) + 1
    word = next((w[0] for w in _WORD.finditer(text, max(0, position - 30)) if w.end() > position), "")
    if odd:
        raise Invalid(
            f"The file is not UTF-8, and as Windows-1252 line {line} would read {quoted(word)}. {_ADVICE}"
        )
    notices.append(
        f"The file is not UTF-8, so it was read as Windows-1252: line {line} has {quoted(word)}. "
        "If that is misspelt, pass --encoding."
    )
    return text
