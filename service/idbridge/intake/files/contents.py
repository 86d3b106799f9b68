"""What reading a file gives, and how it may be steered."""

from dataclasses import dataclass, field
from datetime import tzinfo
from typing import NamedTuple

from idbridge.intake.problems import Invalid
from idbridge.messages.envelope import Command

MAX_FILE_BYTES = 10 * 1024 * 1024
MAX_ROWS = 50_000
MAX_COLUMNS = 200


@dataclass(frozen=True, slots=True)
class Limits:
    size: int = MAX_FILE_BYTES
    rows: int = MAX_ROWS
    advice: str = "Split it."

    def check_size(self, size: int) -> None:
        if size > self.size:
            raise Invalid(f"The file is too large: the limit is {self.size >> 20} MiB. {self.advice}")

    def check_rows(self, count: int) -> None:
        if count > self.rows:
            raise Invalid(f"The file has too many rows: the limit is {self.rows:,}. {self.advice}")


@dataclass(frozen=True, slots=True, kw_only=True)
class Options:
    limits: Limits = field(default_factory=Limits)
    encoding: str | None = None
    sheet: str | None = None
    ignored_columns: tuple[str, ...] = ()
    #: Headings, each with the field that its column holds.
    columns: tuple[tuple[str, str], ...] = ()
    #: A file that could be one record is held to a record's limits, though an import would split it.
    as_record: bool = False
    #: Replaces the list's content as the root of its commands' ids.
    batch: str | None = None
    #: For a column of dates: the zone of times without an offset, and the time of dates without one.
    timezone: str | None = None
    at: str | None = None
    date_order: str | None = None


class Entry(NamedTuple):
    place: str
    command: Command


class Problem(NamedTuple):
    #: Empty if the problem is with the file as a whole.
    place: str
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


@dataclass(slots=True)
class Contents:
    entries: list[Entry] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    #: What was assumed or passed over, for the operator to check.
    notices: list[str] = field(default_factory=list)
    #: Options that mend some of the problems, ready to paste.
    advice: list[str] = field(default_factory=list)
    #: CSV or xlsx.
    is_table: bool = False
    #: A table with no `type` column.
    is_leavers_list: bool = False
    skipped_events: int = 0
    #: Those that a provider's skipped events tell of.
    reactivations: list[Command] = field(default_factory=list)
    #: Set where the ids were derived rather than given.
    batch: str | None = None
    #: In which to show the commands' times. None: each in its own.
    zone: tzinfo | None = None
