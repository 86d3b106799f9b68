"""What became of an import's rows, or what would, for people and for scripts."""

import sys
import time
from collections import Counter, defaultdict
from dataclasses import dataclass

from idbridge.cli.common import count, print_json, print_table, say, styled
from idbridge.cli.results import lacks_account, short_time
from idbridge.engine.brake import WINDOW
from idbridge.intake.files.contents import Entry
from idbridge.messages.envelope import Command
from idbridge.messages.results import Result, ResultData, Status
from idbridge.operations.subjects import fields_of
from idbridge.operations.wording import missed_leaver

MAX_ROWS_OF_A_KIND = 20
_WOULD = {
    Status.FAILED: "would fail",
    Status.PARTIAL: "would be done in part",
    Status.HELD: "would be held by the brake",
    Status.UNCHANGED: "would change nothing",
}
_WORST_FIRST = tuple(dict.fromkeys((*_WOULD, *Status)))


@dataclass(slots=True)
class Answer:
    place: str
    command: Command
    result: Result
    #: An earlier run stored a result, so the row did not run, or would not.
    earlier: bool
    #: What happened, or would. The brake and `--require-accounts` can make it worse than the result says.
    outcome: Status
    #: Dry run: what a real run would answer with, whatever the plan in `result` says.
    stored: Result | None = None

    @property
    def data(self) -> ResultData:
        return (self.stored or self.result).data

    @property
    def has_no_account(self) -> bool:
        return lacks_account(self.command, self.data)

    @property
    def leaver_not_found(self) -> bool:
        return bool(missed_leaver({**fields_of(self.command), **self.data.model_dump()}))


def foresee_brake(answers: list[Answer]) -> None:
    """Each plan is made alone, and so none sees the places that the rows above it would take."""
    now = time.time()

    def due(answer: Answer) -> float:
        effective_at = answer.command.data.effective_at
        return max(now, effective_at.timestamp()) if effective_at else now

    taken: defaultdict[tuple[int, str], dict[str, float]] = defaultdict(dict)
    for answer in sorted(answers, key=due):
        data, hour_before = answer.data, due(answer) - WINDOW
        if data.brake:
            places, meaning = taken[data.origin.partition, data.brake.name], answer.command.fingerprint()
            while places and places[oldest := next(iter(places))] <= hour_before:
                del places[oldest]
            if meaning in places or len(places) < (
                data.brake.left if hour_before < now else data.brake.limit
            ):
                places.setdefault(meaning, due(answer))
            else:
                answer.outcome = Status.HELD


def fail_missing_accounts(answers: list[Answer]) -> None:
    for answer in answers:
        if answer.leaver_not_found or answer.has_no_account:
            answer.outcome = Status.FAILED


def print_report(answers: list[Answer], *, dry_run: bool, own_ids: bool = False) -> None:
    _print_rows(answers)
    if missing := sum(answer.leaver_not_found for answer in answers):
        say(f"Not found: {count(missing, 'leaver')}. An account under another login keeps its access.")
    if not answers:
        return
    say(_totals(answers, dry_run=dry_run), *about_stored(answers, dry_run=dry_run, own_ids=own_ids))
    if dry_run:
        if any(answer.outcome is Status.HELD for answer in answers):
            say("Held rows wait until you release them with `idbridge dlq replay`.")
        say(f"Nothing was changed: {len(answers):,} planned.")


def _totals(answers: list[Answer], *, dry_run: bool) -> str:
    """Stored results come first and apart, because they say nothing of the target as it is now."""
    stored = Counter(answer.outcome for answer in answers if answer.earlier)
    fresh = Counter(answer.outcome for answer in answers if not answer.earlier)
    parts = []
    if stored:
        verb = "would not run again" if dry_run else "not run again"
        parts.append(f"{stored.total():,} {verb} (stored: {', '.join(_commonest_first(stored))})")
    if dry_run:
        parts += [
            f"{fresh[one]:,} {_WOULD.get(one, f'would be {one}')}" for one in _WORST_FIRST if fresh[one]
        ]
    else:
        parts += _commonest_first(Counter(_status(answer) for answer in answers if not answer.earlier))
    return ", ".join(parts) + "."


def _commonest_first(counts: Counter[Status]) -> list[str]:
    return [f"{number:,} {status}" for status, number in counts.most_common()]


def about_stored(answers: list[Answer], *, dry_run: bool, own_ids: bool) -> list[str]:
    """Empty if no row has a stored result."""
    if not (repeats := sum(answer.earlier for answer in answers)):
        return []
    if dry_run:
        fact = f"{count(repeats, 'result')} would come from an earlier run, with nothing done again."
    else:
        fact = f"{count(repeats, 'result')} came from an earlier run, and nothing was done again."
    return [f"{fact} {how_to_run_again(own_ids=own_ids)}"]


def how_to_run_again(*, own_ids: bool) -> str:
    """`--batch` is refused for a file that gives its own ids."""
    if own_ids:
        return "To run the rows again, give them new ids."
    return "To run the rows again, name a new --batch, which runs the whole list."


def print_json_report(
    entries: list[Entry], answers: dict[int, Answer], *, batch: str | None, dry_run: bool
) -> None:
    """Every row that was sent, in the order of sending."""
    rows = []
    for index, (place, command) in enumerate(entries):
        answer = answers.get(index)
        rows.append(
            {
                "place": place,
                "command": command.to_event(),
                "outcome": answer and answer.outcome,
                "leaver_not_found": answer and answer.leaver_not_found,
                "from_earlier_run": answer and answer.earlier,
                "result": answer and answer.result.model_dump(mode="json", exclude_unset=True),
            }
        )
    counts = Counter(answer.outcome for answer in answers.values())
    print_json({"batch": batch, "dry_run": dry_run, "sent": len(rows), "counts": counts, "rows": rows})


def _print_rows(answers: list[Answer]) -> None:
    rows: list[tuple[object, ...]] = []
    seen: Counter[Status] = Counter()
    left_out = 0
    for answer in sorted(answers, key=_urgency):
        if not (detail := _detail(answer)):
            continue
        # Rows that all say the same would scroll the others off a screen.
        notable = answer.outcome in (Status.FAILED, Status.PARTIAL, Status.UNCHANGED)
        routine = not (notable or answer.data.warnings)
        seen[answer.outcome] += routine
        if routine and seen[answer.outcome] > MAX_ROWS_OF_A_KIND and sys.stdout.isatty():
            left_out += 1
        else:
            rows.append((answer.place, styled(_status(answer)), detail))
    if rows:
        say("")
        print_table(("Where", "Status", "Detail"), rows, whole=("Where", "Status"))
    if left_out:
        say(f"... and {left_out:,} more of the same, which --json lists.")


def _status(answer: Answer) -> Status:
    return Status.PLANNED if answer.command.data.dry_run else answer.outcome


def _urgency(answer: Answer) -> tuple[bool, bool, int]:
    """Leavers who were not found come first, and of those the ones with a likely account."""
    data = answer.data
    hinted = answer.leaver_not_found and bool(data.error or data.warnings)
    return not answer.leaver_not_found, not hinted, _WORST_FIRST.index(answer.outcome)


def _detail(answer: Answer) -> str:
    """An unchanged row is told too: a misspelt leaver has no account, and so nothing to change."""
    data = answer.data
    parts = [f"Would be {answer.outcome}."] if data.would_be else []
    if answer.earlier:
        when = short_time((answer.stored or answer.result).time.isoformat())
        verb = "Would not run" if answer.stored else "Not run"
        parts.append(f"{verb}: it has a stored result ({data.status}, {when} UTC).")
    if data.status is Status.SCHEDULED and answer.outcome is Status.FAILED:
        parts.append(f"It stays scheduled: `idbridge cancel {data.command_id}` stops it.")
    if answer.has_no_account:
        parts.append(f"{answer.command.data.named_users()[0]!r}:")
    if data.error:
        parts.append(f"{data.error.code}: {data.error.message}")
    elif answer.outcome is Status.HELD and data.brake:
        parts.append(
            f"The brake allows {data.brake.limit:,} an hour, and earlier rows take the room that is left."
        )
    elif data.would_be and data.steps:
        parts.append("; ".join(f"{step.action} {step.subject}".strip() for step in data.steps))
    return " ".join(
        [*parts, *([f"{data.reason.removesuffix('.')}."] if data.reason else []), *(data.warnings or ())]
    )
