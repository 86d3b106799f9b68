"""What needs an operator. The overview is green only when this finds nothing."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from idbridge.console.pages.links import link
from idbridge.console.pages.readings import (
    LEAVERS,
    MISSED_FOR_DAYS,
    MOST_NAMED,
    Activity,
    Schedule,
    Service,
    Waiting,
)
from idbridge.console.pages.watch import Reading
from idbridge.messages.errors import ErrorCode
from idbridge.operations.health import describe_empty_group, describe_target
from idbridge.operations.subjects import LOCKOUTS
from idbridge.operations.wording import count

#: Seconds. As in the alerts IdbridgeSlowLockout and IdbridgeOldestCommandTooOld.
SLOW_LOCKOUT, SLOW_COMMAND = 60, 900

Level = Literal["bad", "unknown", "warn", "good"]


class Concern(NamedTuple):
    level: Level
    title: str
    text: str
    link: str | None = None


@dataclass(frozen=True, slots=True)
class Snapshot:
    """All that the console knows, as one page sees it."""

    now: float
    service: Reading[Service]
    letters: Reading[Waiting]
    schedule: Reading[Schedule]
    activity: Reading[Activity]

    @property
    def readings(self) -> list[Reading[Any]]:
        return [self.service, self.letters, self.schedule, self.activity]

    @property
    def obstacles(self) -> list[Concern]:
        """What keeps commands from being applied. Every page shows these."""
        return list(_of_service(self.service.current)) if self.service.current else []

    @property
    def is_working(self) -> bool:
        """If not, an empty list is no good news."""
        return self.service.current is not None and not self.obstacles

    @property
    def leavers_in_letters(self) -> Concern | None:
        waiting = self.letters.value
        if not (waiting and (number := waiting.leaver_count)):
            return None
        who = _some((each.command and each.command.echo().get("user") for each in waiting.leavers), number)
        text = f"An offboarding or suspension waits as a dead letter: {who}."
        title = f"{count(number, 'leaver')} may still have access"
        return Concern("bad", title, text, link("/dead-letters", type=LEAVERS))

    @property
    def concerns(self) -> list[Concern]:
        """The gravest first. A leaver stays on the list while the reading is in doubt."""
        found = [*_of_doubts(self.readings), *self.obstacles, *filter(None, [self.leavers_in_letters])]
        found += _of_letters(self.letters.value) if self.letters.value else ()
        found += _of_activity(self.activity.value, self.now) if self.activity.value else ()
        found += _of_schedule(self.schedule.value) if self.schedule.value else ()
        return sorted(found, key=lambda each: ("bad", "unknown", "warn").index(each.level))

    @property
    def verdict(self) -> Concern:
        concerns = self.concerns
        if not self.service.current:
            level: Level = "bad" if self.service.has_failed else "unknown"
            return Concern(level, "It is not known whether idbridge is working", "See below for why.")
        if not concerns:
            return Concern("good", "idbridge is working", "Nothing needs you.")
        needs = f"{count(len(concerns), 'thing')} {'needs' if len(concerns) == 1 else 'need'} you"
        if self.obstacles:
            return Concern(concerns[0].level, "Commands may not be applied", f"{needs}.")
        if any(each.doubt for each in self.readings):
            return Concern(concerns[0].level, "Not everything could be checked", "idbridge is running.")
        return Concern(concerns[0].level, needs, "idbridge is running.")


def _of_doubts(readings: Iterable[Reading[Any]]) -> Iterator[Concern]:
    """One for each cause, since a Kafka that is gone fails them all."""
    doubted = [each for each in readings if each.doubt]
    for doubt in dict.fromkeys(str(each.doubt) for each in doubted):
        alike = [each for each in doubted if each.doubt == doubt]
        what = ", ".join(each.what for each in alike)
        yield Concern("bad" if alike[0].has_failed else "unknown", f"{alike[0].trouble} {what}", doubt)


def _of_service(service: Service) -> Iterator[Concern]:
    status = service.status
    if not status.members:
        text = describe_empty_group(status.group, status.dry_run_instances)
        yield Concern("bad", "No instance is running", text)
    elif service.unattended:
        partitions = ", ".join(map(str, service.unattended))
        text = f"No instance has lately reported on partition {partitions}. A restart explains a short gap."
        yield Concern("bad", "Commands are not being read", text)
    for name, state in status.targets.items():
        yield Concern("bad", "A target cannot be used", describe_target(name, state))
    for problem in status.problems:
        level: Level = "bad" if problem.level == "failed" else "warn"
        yield Concern(level, problem.check, f"{problem.detail} {problem.fix}")


def _of_letters(waiting: Waiting) -> Iterator[Concern]:
    if held := waiting.causes.get(ErrorCode.BRAKE_ENGAGED, 0):
        text = "Ask whoever sent them whether they are meant. Then release or discard them."
        address = link("/dead-letters", code=ErrorCode.BRAKE_ENGAGED)
        yield Concern("bad", f"The brake holds {count(held, 'command')}", text, address)
    if others := sum(waiting.causes.values()) - held:
        text = "Mend the cause and replay, or discard."
        yield Concern("warn", f"{count(others, 'dead letter')} to decide on", text, "/dead-letters")


def _of_activity(activity: Activity, now: float) -> Iterator[Concern]:
    ages = [(data, now - sent / 1000) for data, sent in activity.queued if not data.get("dry_run")]
    if late := [
        data["user"] for data, age in ages if data["command_type"] in LOCKOUTS and age > SLOW_LOCKOUT
    ]:
        text = f"Unfinished after over a minute, so they may still have access: {_some(late, len(late))}."
        yield Concern("bad", f"{count(len(late), 'leaver')} in the queue", text)
    if (oldest := max((age for _, age in ages), default=0)) > SLOW_COMMAND:
        text = f"The oldest has had no result for {oldest // 60:.0f} minutes."
        yield Concern("bad", "Commands are waiting too long", text)
    if lost := activity.without_letter:
        text = f"Send a new command, because Kafka no longer has the dead letter: {_some(lost, len(lost))}."
        title = f"{count(len(lost), 'leaver')} failed, and may still have access"
        yield Concern("bad", title, text, link("/history/timeline", user=lost[0]))
    if activity.has_more_queued:
        text = f"Only its first {len(activity.queued):,} commands were read. A leaver may wait further back."
        yield Concern("unknown", "The queue is too long to check", text)
    if missed := list(dict.fromkeys(event["data"]["user"] for event in activity.missed)):
        text = f"If the login is misspelt, the real account is still open: {_some(missed, len(missed))}."
        title = f"{count(len(missed), 'leaver')} not found in the last {MISSED_FOR_DAYS} days"
        yield Concern("warn", title, text, "/history/not-found")


def _of_schedule(schedule: Schedule) -> Iterator[Concern]:
    if schedule.overdue:
        title = f"{count(schedule.overdue, 'scheduled command')} overdue"
        yield Concern("bad", title, "Their time has passed, and they have not started.", "/scheduled")
    if missed := [each.data["user"] for each in schedule.leavers if each.data.get("missing")]:
        text = f"No account had the login when it was scheduled: {_some(missed, len(missed))}."
        yield Concern("warn", f"{count(len(missed), 'coming leaver')} not found", text, "/scheduled")


def _some(names: Iterable[object], total: int) -> str:
    shown = [str(name or "(no readable name)") for name in names][:MOST_NAMED]
    return ", ".join(shown) + (f" and {total - len(shown):,} more" if total > len(shown) else "")
