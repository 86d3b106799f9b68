"""What the console keeps reading from Kafka."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Generic, TypeVar

from idbridge.clock import Clock
from idbridge.console.pages.chart import PERIODS, Chart, read_chart
from idbridge.console.pages.watch import STALE_AFTER, Source, Watch
from idbridge.console.pages.worker import Worker, open_worker
from idbridge.kafka.scan import Scanner
from idbridge.messages.results import Status
from idbridge.operations.group import committed_offsets, read_commits
from idbridge.operations.history import is_answered, reach_of, uncommitted_commands
from idbridge.operations.index.letters import Conditions, current_letters, stored_letters
from idbridge.operations.index.results import Event, Filter, Results, milliseconds, stored_results
from idbridge.operations.letters import WAITING, Letter
from idbridge.operations.scheduled import ScheduledCommand, read_scheduled
from idbridge.operations.status import ServiceStatus, read_status
from idbridge.operations.subjects import LOCKOUTS, Fields, Name, names_in, system_of
from idbridge.operations.wording import missed_leaver
from idbridge.settings import Settings

T = TypeVar("T")

#: In a filter by command type, it stands for `LOCKOUTS`.
LEAVERS = "leavers"
MISSED_FOR_DAYS = 7
MOST_QUEUED = 5000
#: How many leavers a concern names.
MOST_NAMED = 5
_FAILED = [status for status in Status if status.is_dead_letter]
#: Seconds. An owner commits every second, and this leaves room for clocks that differ.
_SILENT_AFTER = 60
_KEPT_FOR = 30


@dataclass(frozen=True, slots=True)
class Service:
    status: ServiceStatus
    #: The partitions that no running idbridge has committed lately.
    unattended: list[int]


@dataclass(frozen=True, slots=True)
class Waiting:
    causes: dict[str, int]
    #: How many of the letters would lock a leaver out, and the first few.
    leaver_count: int
    leavers: list[Letter]


@dataclass(frozen=True, slots=True)
class Activity:
    charts: dict[str, Chart]
    #: The recent leavers who had no account, the latest first.
    missed: list[Event]
    #: The recent leavers whose lockout failed, and whose dead letter is gone.
    without_letter: list[str]
    reaches_back_to: str | None
    #: The commands with no result yet, each with when it was sent, in milliseconds.
    queued: list[tuple[Fields, int]]
    has_more_queued: bool


@dataclass(frozen=True, slots=True)
class Schedule:
    commands: list[ScheduledCommand]
    leavers: list[ScheduledCommand]
    overdue: int
    #: By their ids, and by the names in them in lower case.
    by_word: dict[str, list[ScheduledCommand]]


class _Kept(Generic[T]):
    """Spares a long read while the topics have not moved. Only for a while, since time changes it too."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._last: tuple[object, float, T] | None = None

    async def get(self, offsets: object, read: Callable[[], Awaitable[T]]) -> T:
        now = self._clock.monotonic()
        if not self._last or self._last[0] != offsets or now - self._last[1] > _KEPT_FOR:
            self._last = (offsets, now, await read())
        return self._last[2]


class Readings:
    def __init__(self, settings: Settings, clock: Clock, workers: list[Worker]) -> None:
        self._settings, self._clock = settings, clock
        self._kept_activity, self._kept_schedule = _Kept[Activity](clock), _Kept[Schedule](clock)
        self.letters = Source("the dead letters", self._read_letters, clock)
        self.service = Source("the service's state", self._read_service, clock)
        self.schedule = Source("the scheduled commands", self._read_schedule, clock)
        self.activity = Source("the results", self._read_activity, clock)
        # The results have a thread of their own: a first reading of them takes minutes.
        self._watches = {
            Watch(settings, clock, [self.letters, self.service, self.schedule]): workers[0],
            Watch(settings, clock, [self.activity]): workers[1],
        }

    @property
    def connection_problem(self) -> str | None:
        return next(filter(None, (watch.problem for watch in self._watches)), None)

    def start(self) -> None:
        for watch, worker in self._watches.items():
            worker.start(watch.run())

    async def refresh(self) -> None:
        """Afterwards, a page shows all that had happened before this call, or says that it may not."""
        rounds = [asyncio.wrap_future(worker.start(watch.round())) for watch, worker in self._watches.items()]
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.shield(asyncio.gather(*rounds)), STALE_AFTER)

    async def _read_letters(self, scanner: Scanner) -> Waiting:
        leavers = Conditions().among("state", [WAITING]).among("type", LOCKOUTS)
        async with current_letters(scanner, self._settings) as letters:
            return Waiting(letters.causes(), letters.count(leavers), letters.find(leavers, limit=MOST_NAMED))

    async def _read_service(self, scanner: Scanner) -> Service:
        status, lately = await read_status(scanner, self._settings), self._clock.now() - _SILENT_AFTER
        attended = {
            number
            for number, commit in (await read_commits(scanner)).items()
            if commit.checkpoint and not commit.checkpoint.is_final and commit.checkpoint.time > lately
        }
        return Service(status, [e.partition for e in status.partitions if e.partition not in attended])

    async def _read_schedule(self, scanner: Scanner) -> Schedule:
        async def read() -> Schedule:
            commands = await read_scheduled(scanner)
            leavers = [each for each in commands if each.data["command_type"] in LOCKOUTS]
            by_word = defaultdict(list)
            for each in commands:
                for word in {each.data["command_id"], *(name.name for name in names_in(each.data))}:
                    by_word[word].append(each)
            return Schedule(commands, leavers, sum(e.state == "overdue" for e in commands), dict(by_word))

        scanner.require(topic := self._settings.topics.scheduled)
        return await self._kept_schedule.get(await scanner.spans(topic), read)

    async def _read_activity(self, scanner: Scanner) -> Activity:
        # In this order, so that whatever is below the commit has its result in the index.
        committed = await committed_offsets(scanner)
        with stored_results(self._settings) as results:
            offsets = (
                committed,
                await scanner.spans(self._settings.topics.commands),
                await results.catch_up(scanner),
                self.letters.now().current,
            )
            return await self._kept_activity.get(offsets, lambda: self._sum_up(scanner, results, committed))

    async def _sum_up(self, scanner: Scanner, results: Results, committed: dict[int, int]) -> Activity:
        now, queued = self._clock.now(), list[tuple[Fields, int]]()
        async for batch in uncommitted_commands(scanner, self._settings, committed):
            queued += [(data, record.timestamp) for record, data in batch if not is_answered(results, data)]
            if len(queued) > MOST_QUEUED:
                break
        since = round((now - MISSED_FOR_DAYS * 86400) * 1000)
        idle = Filter(since=since, types=LOCKOUTS, statuses=[Status.UNCHANGED])
        return Activity(
            charts={name: read_chart(results, period, now) for name, period in PERIODS.items()},
            missed=[e for e in results.in_order(idle, newest_first=True) if missed_leaver(e["data"])],
            without_letter=self._without_letter(results, since),
            reaches_back_to=reach_of(results),
            queued=queued[:MOST_QUEUED],
            has_more_queued=len(queued) > MOST_QUEUED,
        )

    def _without_letter(self, results: Results, since: int) -> list[str]:
        reading = self.letters.now()
        if reading.doubt or not reading.time:
            return []  # The overview says that the letters are not known.
        until = round((reading.time - _SILENT_AFTER) * 1000)  # A letter is written after its result.
        failed = Filter(since=since, until=until, types=LOCKOUTS, statuses=_FAILED)
        with stored_letters(self._settings, self._settings, filled=True) as letters:
            lost = {
                _account(data): event
                for event in results.in_order(failed, newest_first=False)
                if (data := event["data"]).get("user") and data["command_id"]
                if not letters.count(Conditions().among("command_id", [data["command_id"]]))
            }
        return [event["data"]["user"] for event in lost.values() if not _was_locked_out(results, event)]


def _account(data: Fields) -> tuple[str, str]:
    return system_of(data), data["user"].casefold()


def _was_locked_out(results: Results, failure: Event) -> bool:
    """Since then, and in the same system."""
    account, since = _account(failure["data"]), milliseconds(failure["time"])
    done = Filter(since=since, types=LOCKOUTS, statuses=[Status.APPLIED, Status.UNCHANGED])
    naming = results.in_order(done, Name("user", account[1], ""), newest_first=True)
    return any(_account(event["data"]) == account for event in naming)


@asynccontextmanager
async def open_readings(settings: Settings, clock: Clock) -> AsyncIterator[Readings]:
    async with AsyncExitStack() as running:
        workers = [await running.enter_async_context(open_worker(name)) for name in ("state", "results")]
        readings = Readings(settings, clock, workers)
        readings.start()
        yield readings
