"""`idbridge`, killing itself at CRASH_POINT: once for each command, as noted in the folder CRASH_MARKS."""

import asyncio
import os
import signal
from pathlib import Path

from aiokafka import AIOKafkaConsumer
from structlog.contextvars import get_contextvars

from idbridge.__main__ import main
from idbridge.engine.journal import Journal
from idbridge.kafka.producer import KafkaPublisher
from idbridge.kafka.schedule_log import KafkaScheduleLog
from idbridge.targets.http import HttpChannel

STEPS = ("intent", "write", "outcome", "publish", "commit")
POINTS = [f"{side} {step}" for step in STEPS for side in ("before", "after")]
SCHEDULING_POINTS = [
    f"{side} {step}"
    for step in ("schedule", "put back", "start", "unschedule")
    for side in ("before", "after")
]


def reach(point, subject):
    mark = Path(os.environ["CRASH_MARKS"], str(subject))
    if point == os.environ["CRASH_POINT"] and not mark.exists():
        mark.touch()
        os.kill(os.getpid(), signal.SIGKILL)


def surround(owner, method, step_and_subject):
    original = getattr(owner, method)

    async def wrapper(self, *arguments, **keywords):
        step, subject = step_and_subject(*arguments, **keywords)
        reach(f"before {step}", subject)
        try:
            return await original(self, *arguments, **keywords)
        finally:
            if not asyncio.current_task().cancelling():
                reach(f"after {step}", subject)

    setattr(owner, method, wrapper)


def command():
    return get_contextvars().get("command_id")


def commit_step(offsets):
    offset = max(offset for offset, _checkpoint in offsets.values())
    return "commit" if offset else None, offset


def schedule_step(key, value):
    step = "unschedule" if value is None else "start" if b'"started_at"' in value else "schedule"
    return step, command()


if __name__ == "__main__":
    surround(Journal, "put", lambda entry, _: ("outcome" if entry.result else "intent", command()))
    surround(HttpChannel, "send", lambda *_, authorize=None, **__: (authorize and "write", command()))
    surround(KafkaPublisher, "publish_result", lambda *_: ("publish", command()))
    surround(AIOKafkaConsumer, "commit", commit_step)
    surround(KafkaScheduleLog, "append", schedule_step)
    surround(KafkaScheduleLog, "put_back", lambda *_: ("put back", "due"))
    main()
