"""Wires the service together, and runs it until it is stopped or cannot go on."""

import asyncio
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

import structlog

from idbridge.clock import Clock
from idbridge.engine.context import Engine
from idbridge.engine.ports import FatalError
from idbridge.engine.target_queue import TargetQueue
from idbridge.engine.worker import PartitionWorker, Start
from idbridge.intake.reader import read_record
from idbridge.intake.single_event import with_single_event
from idbridge.kafka.consumer import consumer_group, open_consumer
from idbridge.kafka.event_hubs import PAST_LIMITS, event_hubs_fix
from idbridge.kafka.extents import open_extents
from idbridge.kafka.journal_log import KafkaJournalLog
from idbridge.kafka.login_watch import LoginWatch
from idbridge.kafka.logins import login_listener
from idbridge.kafka.producer import KafkaPublisher, Producer, producer_client
from idbridge.kafka.schedule_log import KafkaScheduleLog, ScheduledTopic, create_scheduled_topic
from idbridge.kafka.topic_watch import TopicWatch
from idbridge.kafka.topics import prepare_topics
from idbridge.kafka.watchdog import Watchdog
from idbridge.process import Process
from idbridge.settings import Settings, SettingsError
from idbridge.targets.registry import open_targets
from idbridge.telemetry.metrics import Metrics
from idbridge.telemetry.server import Health, serve_telemetry

log = structlog.get_logger()


class Service(Process):
    def __init__(self, settings: Settings, clock: Clock | None = None) -> None:
        super().__init__()
        self._settings = settings
        self._clock = clock or Clock()
        self._metrics = Metrics()
        self._health = Health()
        self._logins = LoginWatch(settings, self._clock)

    def _raise_failure(self) -> None:
        if self._health.failure:
            raise FatalError(self._health.failure)

    def _fail(self, error: BaseException) -> None:
        known = isinstance(error, FatalError)
        cause = str(error) if known else f"A task died with {type(error).__name__}: see the log."
        cause = self._logins.with_cause(cause)
        if not self._health.failure:
            log.error("cannot go on", cause=cause, exc_info=None if known else error)
            self._health.failure = cause
        self.stop()

    async def _start(self, running: AsyncExitStack) -> None:
        """What is opened last is closed first: polling stops, then work drains, then the clients close."""
        settings, metrics, clock = self._settings, self._metrics, self._clock
        targets = open_targets(settings, metrics, clock)
        if not targets:
            raise SettingsError(
                "No target is configured: set IDBRIDGE_INFOROUTER_URL or IDBRIDGE_OMNITRACS_URL."
            )
        for target in targets.values():
            running.push_async_callback(target.aclose)
        queues = {name: TargetQueue(name, target, metrics, clock) for name, target in targets.items()}
        metrics.start_at_zero(queues)
        telemetry = serve_telemetry(settings.http_host, settings.http_port, metrics.registry, self._health)
        port = await running.enter_async_context(telemetry)

        if fix := event_hubs_fix(settings):
            log.warning(PAST_LIMITS, fix=fix)
        login_listener.set(self._logins.note)
        layout = await prepare_topics(settings, dry_run=settings.dry_run)
        if not settings.dry_run:
            await create_scheduled_topic(settings)
        client = await running.enter_async_context(producer_client(settings, settings.stall_time))
        producer = Producer(client, settings.stall_time)
        extents = await running.enter_async_context(open_extents(settings, settings.stall_time))
        scheduled = ScheduledTopic(producer, extents, settings)
        running.push_async_callback(scheduled.description.aclose)
        engine = Engine(
            settings=settings,
            read=lambda record: read_record(record.value, record.headers, settings),
            single_event=lambda value, headers, index: with_single_event(value, index, settings, headers),
            queues=queues,
            publisher=KafkaPublisher(producer, settings.topics, layout.dead_letter_max_bytes),
            metrics=metrics,
            clock=clock,
        )

        async def take_over(partition: int, start: Start) -> PartitionWorker:
            journal = None if settings.dry_run else KafkaJournalLog(producer, extents, settings, partition)
            schedule = None if settings.dry_run else KafkaScheduleLog(scheduled, partition)
            grace = settings.not_found_grace if layout.partitions > 1 else 0
            return await PartitionWorker.take_over(
                engine,
                journal,
                start,
                grace=grace,
                journal_kept_for=layout.journal_kept_for,
                schedule_log=schedule,
            )

        for queue in queues.values():
            await running.enter_async_context(self._in_background(queue.watch(), queue.check_regularly()))
        consumer = await running.enter_async_context(open_consumer(engine, extents, take_over, self._fail))
        topics = TopicWatch(consumer, extents, engine, layout)
        watchdog = Watchdog(consumer, topics, engine)
        self._health.is_ready = lambda: consumer.assignment.is_ready
        self._health.refresh_gauges = watchdog.refresh_gauges
        loops = (
            consumer.poll(),
            consumer.assignment.keep_confirmed(),
            watchdog.watch(),
            topics.follow_offsets(),
            topics.follow_settings(),
        )
        await running.enter_async_context(self._in_background(*loops))
        log.info(
            "started",
            topic=settings.topics.commands,
            group=consumer_group(settings),
            targets=[str(name) for name in targets],
            http_port=port,
            dry_run=settings.dry_run,
        )

    @asynccontextmanager
    async def _in_background(self, *loops: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
        """Loops that must never end by themselves."""

        def ended(task: asyncio.Task[None]) -> None:
            if task.cancelled() and self.stopping.is_set():
                return
            error = None if task.cancelled() else task.exception()
            self._fail(error or FatalError("A background task ended."))

        tasks = [asyncio.create_task(loop) for loop in loops]
        for task in tasks:
            task.add_done_callback(ended)
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
