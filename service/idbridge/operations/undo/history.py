"""Finds a command's results, and the other commands that name the same users and groups."""

import shlex
from collections import defaultdict
from collections.abc import Iterable, Iterator

from idbridge.engine.ports import FatalError
from idbridge.messages.errors import ErrorCode
from idbridge.messages.fields import TargetName
from idbridge.messages.results import Status
from idbridge.operations.choices import WrongChoice, complete_id
from idbridge.operations.index.results import Event
from idbridge.operations.selection import may_be_shortened
from idbridge.operations.subjects import UNDO_SOURCE, Fields, groups_in, users_in
from idbridge.operations.undo.changes import READERS, Change, ResultReader, effect_in
from idbridge.operations.undo.inverses import Inverses, title
from idbridge.operations.undo.topics import Topics


async def find_results(topics: Topics, id: str, source: str | None, *, unattended: bool) -> list[Event]:
    """Of the one command that `id` names or starts, oldest first."""

    def matches(data: Fields) -> bool:
        whole = str(data["command_id"])
        is_start = whole.startswith(id) and (not unattended or may_be_shortened(whole, id))
        return (whole == id or is_start) and source in (None, data["command_source"])

    queued = {data["command_id"] for data, _ in await topics.uncommitted() if matches(data)}
    # These outlast their results.
    stored = [each for each in await topics.scheduled() or () if matches(each.data)]
    found: defaultdict[str, dict[str, Event]] = defaultdict(dict)
    was_dry_run = False
    for event in map(_as_it_ran, await topics.results_of(id)):
        if matches(data := event["data"]):
            was_dry_run |= data["command_id"] == id and data["status"] == Status.PLANNED
            if _is_real(data):
                found[data["command_id"]][event["id"]] = event

    for each in stored:
        found[each.data["command_id"]][each.result["id"]] = each.result

    whole = id if was_dry_run else complete_id(id, found.keys() | queued)
    if whole in found:
        has_started = any(each.state == "running" and each.data["command_id"] == whole for each in stored)
        return _undoable(sorted(found[whole].values(), key=_when), has_started=has_started)
    if whole in queued:
        raise FatalError(f"{whole!r} has no result yet. It will still run: undo it once it has.")
    if was_dry_run:
        raise FatalError(f"{id!r} was a dry run, so there is nothing to undo.")
    raise FatalError(
        f"No result has the id {id!r}{f' and the source {source!r}' if source else ''}. "
        "Either it is misspelt, or Kafka no longer keeps the result. `idbridge history NAME` shows the ids."
        + (" With --yes, only a UUID may be shortened." if unattended else "")
    )


def _undoable(events: list[Event], *, has_started: bool) -> list[Event]:
    latest = events[-1]["data"]
    if len(sources := {event["data"]["command_source"] for event in events}) > 1:
        listed = ", ".join(map(repr, sorted(sources)))
        raise WrongChoice(
            f"The sources {listed} each used the id {latest['command_id']!r}. Choose one with --source."
        )
    if latest["status"] == Status.SCHEDULED and has_started:
        raise FatalError(f"{title(latest)} has started. Undo it once it has a result.")
    if latest["status"] == Status.SCHEDULED:
        cancel = shlex.join(["idbridge", "cancel", latest["command_id"]])
        raise FatalError(f"{title(latest)} is scheduled, and has not run. Stop it with `{cancel}`.")
    if latest.get("cancels_id") and latest["status"] == Status.APPLIED:
        raise FatalError(
            f"A cancel cannot be undone. Send {latest['cancels_id']!r} again with a new id: "
            "the cancel's result holds that command, in `before.command`."
        )
    if latest["command_type"] not in READERS and not latest.get("cancels_id") and effect_in(latest):
        raise FatalError(f"{title(latest)} has no inverse. Send the command that you want instead.")
    return [event for event in events if event["data"]["status"] != Status.SCHEDULED]


class History:
    """One command and those around it, as of the last `refresh`."""

    def __init__(self, topics: Topics, results: list[Event]) -> None:
        # An id runs anew in another partition, or once the journal has forgotten it.
        runs: list[list[Event]] = []
        for event in results:
            if runs and _is_replay_of(runs[-1][-1], event):
                runs[-1].append(event)
            else:
                runs.append([event])
        changed = [run for run in runs if any(each.was is not None for each in _changes(run))]
        #: The results of the last run that changed anything, oldest first.
        self.attempts = (changed or runs)[-1]
        self.has_other_runs = len(runs) > 1
        #: The related commands that have no result yet.
        self.queued: list[Fields] = []
        #: By command id, the results of what any undo has sent.
        self.answers: dict[str, Fields] = {}

        self._topics, self._has_read = topics, False
        facts = [each.fact for each in _changes(self.attempts)]
        self._names = {who.name.casefold() for fact in facts for who in (fact.who, fact.group) if who}
        self._names |= _names(self.latest)
        self._later: dict[str, Event] = {}
        self._scheduled: dict[tuple[str, str], Fields] = {}
        self._finished: set[tuple[str, str]] = set()
        self._answered_at: set[tuple[int, int, str]] = set()

    @property
    def latest(self) -> Fields:
        data: Fields = self.attempts[-1]["data"]
        return data

    @property
    def later(self) -> list[Fields]:
        return [event["data"] for event in self._later.values()]

    async def scheduled(self) -> list[Fields]:
        """The related commands that wait for their time. Without their topic, as far as results tell."""
        if (stored := await self._topics.scheduled()) is None:
            return [data for command, data in self._scheduled.items() if command not in self._finished]
        waiting = (each.data for each in stored if each.state in ("waiting", "overdue"))
        return list(filter(self._is_related, waiting))

    async def refresh(self) -> None:
        uncommitted = await self._topics.uncommitted()  # First, so that no command falls between the two.
        await self.read_results()
        self.queued = [data for data, is_replay in uncommitted if self._is_queued(data, is_replay=is_replay)]

    async def read_results(self) -> None:
        from_start, names = not self._has_read, None
        while names != len(self._names):
            names = len(self._names)
            topics = self._topics
            batches = (
                topics.results_naming(set(self._names), UNDO_SOURCE) if from_start else topics.new_results()
            )
            async for events in batches:
                for event in map(_as_it_ran, events):
                    self._note(event)
            # A rename brings a new name, which results that were passed over may have.
            from_start = self._has_read = True

    def inverses(self) -> Inverses:
        inverses, own = Inverses(self.latest.get("company_id")), {e["id"]: e for e in self.attempts}
        for event in sorted((self._later | own).values(), key=_when):
            data = event["data"]
            if event["id"] in own:
                inverses.note_attempt(event["id"], data)
            elif identity(data) != identity(self.latest) or data["status"] != Status.HELD:
                inverses.note_later(data)
        return inverses

    def _note(self, event: Event) -> None:
        data = event["data"]
        if data["command_source"] == UNDO_SOURCE:
            self.answers[data["command_id"]] = data
        if data["status"] == Status.PLANNED or not self._is_related(data):
            return
        self._answered_at.add(_place(data))
        if data["status"] == Status.SCHEDULED:
            self._scheduled[identity(data)] = data
        elif _is_real(data):
            self._finished.add(identity(data))
            last = self.attempts[-1]
            if _when(event) > _when(last) and _is_replay_of(last, event):
                self.attempts.append(event)
            if _when(event) >= _when(self.attempts[0]):
                self._later[event["id"]] = event
                self._names |= _names(data) if data.get("new_name") else set()

    def _is_related(self, data: Fields) -> bool:
        same_target: bool = (data.get("target") or TargetName.INFOROUTER) == self.latest["target"]
        return same_target and (
            data["command_source"] == UNDO_SOURCE or not self._names.isdisjoint(_names(data))
        )

    def _is_queued(self, data: Fields, *, is_replay: bool) -> bool:
        is_resent = identity(data) in self._finished and not is_replay  # The journal will answer it.
        return self._is_related(data) and not is_resent and _place(data) not in self._answered_at


def identity(data: Fields) -> tuple[str, str]:
    return data["command_source"], data["command_id"]


def _as_it_ran(event: Event) -> Event:
    """A scheduled command follows an account that was renamed while it waited."""
    renamed = event["data"].get("renamed")
    return event | {"data": event["data"] | renamed} if renamed else event


def _is_real(data: Fields) -> bool:
    """Neither a dry run, nor another command under a used id."""
    return data["status"] != Status.PLANNED and (data.get("error") or {}).get("code") != ErrorCode.ID_CONFLICT


def _is_replay_of(earlier: Event, later: Event) -> bool:
    first, second = earlier["data"], later["data"]
    is_same = identity(first) == identity(second) and _place(first)[0] == _place(second)[0]
    return is_same and first["status"] in (Status.PARTIAL, Status.FAILED, Status.HELD)


def _place(data: Fields) -> tuple[int, int, str]:
    return data["origin"]["partition"], data["origin"]["offset"], data["command_id"]


def _names(data: Fields) -> set[str]:
    return {*users_in(data), *(name for _, name in groups_in(data))}


def _changes(events: Iterable[Event]) -> Iterator[Change]:
    return (each for event in events for each in ResultReader(event["data"]).changes)


def _when(event: Event) -> tuple[str, int]:
    return event["time"], event["data"]["origin"]["offset"]
