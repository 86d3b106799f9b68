"""Which dead letters an operator has discarded. The service publishes no result for that."""

import structlog

from idbridge.clock import Clock
from idbridge.engine.ports import FatalError
from idbridge.gateway.scim.records import OpenCommand
from idbridge.kafka.scan import open_scanner
from idbridge.operations.decisions import read_decision
from idbridge.settings import Settings

TOPIC_PAUSE, FAILURE_PAUSE = 1, 60
#: Seconds by which an operator's clock may be behind ours.
CLOCK_SKEW = 300

log = structlog.get_logger()


class Discards:
    def __init__(self, settings: Settings, clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        #: By the origin of the letter's command, when it was discarded.
        self._times: dict[str | None, float] = {}

    def __contains__(self, command: OpenCommand) -> bool:
        """The time tells apart equal offsets of a commands topic that was made anew."""
        return self._times.get(command.origin, 0) > command.written_at - CLOCK_SKEW

    async def follow(self) -> None:
        """SCIM is served without the decisions, so a failure here is only logged."""
        while True:
            try:
                await self._read()
            except FatalError as failure:
                log.warning("SCIM cannot see which dead letters were discarded", cause=str(failure))
            await self._clock.sleep(FAILURE_PAUSE)

    async def _read(self) -> None:
        topic = self._settings.topics.decisions
        async with open_scanner(self._settings) as scanner:
            while topic not in scanner.partitions:  # The first decision creates it.
                await self._clock.sleep(TOPIC_PAUSE)
                await scanner.refresh()
            async for batch in scanner.follow(topic, dict.fromkeys(range(scanner.partitions[topic]), 0)):
                for decision in map(read_decision, batch):
                    if decision and decision.action == "discarded":
                        self._times["-".join(decision.letter_id.split("-")[:2])] = decision.time.timestamp()
