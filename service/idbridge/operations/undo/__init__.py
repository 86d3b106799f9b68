"""One undo, from finding the command to the last result. docs/undo.md has the rules.

undo = await Undo.find(topics, id)
plan = await undo.preview()
report = await undo.carry_out(plan, wait=True)
"""

import time
from collections.abc import Collection, Mapping, Sequence
from typing import Self

from idbridge.engine.ports import FatalError
from idbridge.messages.envelope import Command
from idbridge.messages.results import Status
from idbridge.operations.letters import WAITING, Letter
from idbridge.operations.subjects import LOCKOUTS, UNDO_SOURCE, Fields, describe
from idbridge.operations.undo.dry_runs import CHECK_AGAIN, dry_runs_for, judge
from idbridge.operations.undo.history import History, find_results, identity
from idbridge.operations.undo.inverses import Inverse, State, title
from idbridge.operations.undo.plan import Plan, Verdict, decide
from idbridge.operations.undo.topics import Topics

_EXPIRED = (
    "Kafka may have dropped results that came after it, so later changes would not be seen. "
    "To rule that out, this login needs DescribeConfigs on the results topic."
)
_NOT_AGREED = "It was not in the preview. Undo again to restore it."


class NotChecked(FatalError):
    """The dry runs got no answer in time. Nothing was changed."""


class Undo:
    """Raises `FatalError` where the command cannot be undone, and `WrongChoice` for an ambiguous id."""

    def __init__(self, topics: Topics, history: History, timeout: float) -> None:
        self._topics, self._history, self._timeout = topics, history, timeout
        self._letters: list[Letter] = []
        self._scheduled: list[Fields] = []
        #: By an inverse's id, what the preview found against it.
        self._verdicts: dict[str, Verdict] = {}
        #: By an inverse's id, the id of the command that `carry_out` has sent for it.
        self.sent: dict[str, str] = {}

    @classmethod
    async def find(
        cls,
        topics: Topics,
        id: str,
        *,
        source: str | None = None,
        unattended: bool = False,
        timeout: float = 60,
    ) -> Self:
        """`unattended`: nobody will read the preview. `timeout` is the longest wait without a new result."""
        results = await find_results(topics, id, source, unattended=unattended)
        return cls(topics, History(topics, results), timeout)

    @property
    def route(self) -> tuple[str, int]:
        """The target and the partition of its commands."""
        return self._history.latest["target"], self._history.latest["origin"]["partition"]

    async def preview(self) -> Plan:
        """Sends dry runs, and changes nothing."""
        history = self._history
        await history.read_results()
        ids = {data["command_id"] for data in (history.latest, *history.later, *history.answers.values())}
        self._verdicts, self._letters = {}, await self._topics.letters(sorted(ids))
        plan, since = await self._plan(), history.attempts[0]["time"]
        self._scheduled = await self._history.scheduled()
        if plan.having(State.DUE) and not await self._topics.holds_all_since(since):
            self._verdicts = {each.id: Verdict(State.LEFT_OUT, _EXPIRED) for each in plan.inverses}
        elif not await self._check(plan.having(State.DUE)):
            raise NotChecked(
                f"The undo's dry runs got no answer in {self._timeout:g} s. Nothing was changed."
            )
        return await self._plan()

    async def carry_out(self, agreed: Plan, *, wait: bool) -> Plan:
        """Sends what is due in `agreed` and still is. Call `preview` first, even if `agreed` is older.

        Without `wait`, it waits only for the results that further commands depend on.
        """
        allowed = {each.id for each in agreed.having(State.DUE)}
        retried = {(UNDO_SOURCE, id) for each in agreed.having(State.DUE) for id in each.tries}
        discarded = {letter.id for letter in agreed.letters} | {each.id for each in self._waiting(retried)}
        if discarded:
            await self._topics.discard(discarded, f"undo of {agreed.original['command_id']}")
        while True:
            plan = await self._plan()
            if unseen := [each.id for each in plan.having(State.DUE) if each.id not in allowed]:
                self._verdicts |= dict.fromkeys(unseen, Verdict(State.LEFT_OUT, _NOT_AGREED))
            elif unchecked := [each for each in plan.ready if self._verdicts.get(each.id) == CHECK_AGAIN]:
                if not await self._check(unchecked):
                    return plan
            elif ready := plan.ready:
                await self._send([each.command for each in ready if each.command])
                self.sent |= {each.id: each.next_id for each in ready}
            elif not plan.is_unfinished(wait=wait):
                return plan
            elif not await self._wait_for([each.sent_as for each in plan.having(State.SENT)]):
                return await self._plan()

    async def _check(self, inverses: Sequence[Inverse]) -> bool:
        """By dry runs. Returns whether they were answered in time."""
        dry_runs = dry_runs_for(self._history.latest, inverses)
        await self._send([each.command for each in dry_runs])
        if not await self._wait_for([each.command.identity.id for each in dry_runs]):
            return False
        for each in inverses:
            self._verdicts.pop(each.id, None)
        self._verdicts.update(judge(dry_runs, self._history.answers))
        return True

    async def _plan(self) -> Plan:
        history = self._history
        await history.refresh()
        if identity(history.latest) in map(identity, history.queued):
            raise FatalError(f"{title(history.latest)} is being replayed. Undo it once that has a result.")
        unfinished, verdicts = [*history.queued, *self._waiting_lockouts()], dict(self._verdicts)
        for inverse, id in self.sent.items():  # No command is tried twice in one run.
            if id not in history.answers:
                unfinished.append({"command_source": UNDO_SOURCE, "command_id": id})
            else:
                verdicts[inverse] = Verdict(State.FAILED, _failure(history.answers[id]))
        inverses = history.inverses()
        return Plan(
            original=history.latest,
            inverses=decide(inverses, history.latest, unfinished, verdicts),
            lost=list(inverses.lost),
            unknown=[*inverses.unknown, *self._expired_attempts()],
            warnings=self._warnings(),
            letters=self._waiting({identity(history.latest)}),
        )

    def _waiting(self, commands: Collection[tuple[str, str]]) -> list[Letter]:
        waiting = (letter for letter in self._letters if letter.state == WAITING)
        return [letter for letter in waiting if (letter.command_source, letter.command_id) in commands]

    def _waiting_lockouts(self) -> list[Fields]:
        """Later offboardings and suspensions with a dead letter, which an undo would overtake."""
        lockouts = {
            identity(data): data
            for data in self._history.later
            if data["command_type"] in LOCKOUTS
            if data["command_source"] != UNDO_SOURCE and identity(data) != identity(self._history.latest)
        }
        return [data for command, data in lockouts.items() if self._waiting({command})]

    def _expired_attempts(self) -> list[str]:
        """Dead letters are kept for longer than results."""
        history, first = self._history, self._history.attempts[0]["data"]["origin"]
        is_missing = not history.has_other_runs and any(
            (letter.command_source, letter.command_id) == identity(history.latest)
            and letter.status == Status.PARTIAL
            and letter.origin.partition == first["partition"]
            and letter.origin.offset < first["offset"]
            for letter in self._letters
        )
        return [
            "Kafka no longer holds the result of an earlier attempt, which changed something."
        ] * is_missing

    def _warnings(self) -> list[str]:
        warnings = [
            f"{title(data)} on {describe(data)} is scheduled, and will run at {data.get('effective_at')}."
            for data in self._scheduled
        ]
        if self._history.has_other_runs:
            when = self._history.attempts[-1]["time"]
            warnings.append(f"This id has run more than once. Only the run that ended at {when} is undone.")
        return warnings

    async def _send(self, commands: Sequence[Command]) -> None:
        await self._topics.send(
            commands, self._history.latest["command_source"] or UNDO_SOURCE, self.route[1]
        )

    async def _wait_for(self, ids: Collection[str]) -> bool:
        """For a new result of each. A long list that makes progress never times out."""
        answers = self._history.answers
        waiting: Mapping[str, Fields | None] = {id: answers.get(id) for id in ids}
        deadline = time.monotonic() + self._timeout
        while True:
            await self._history.read_results()
            left = {id: result for id, result in waiting.items() if answers.get(id) == result}
            if len(left) < len(waiting):
                waiting, deadline = left, time.monotonic() + self._timeout
            if not left or time.monotonic() >= deadline:
                return not left
            await self._topics.pause()


def _failure(data: Fields) -> str:
    error = data.get("error")
    return f"{error['code']}: {error['message']}" if error else f"It ended {data['status']}."
