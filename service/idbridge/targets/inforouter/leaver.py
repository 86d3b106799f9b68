"""One offboarding in progress, and its intent."""

from dataclasses import dataclass
from typing import Any

from idbridge.messages.commands import UserOffboarded
from idbridge.messages.fields import TransferKind
from idbridge.targets.inforouter.estate import Estate
from idbridge.targets.inforouter.records import User
from idbridge.targets.inforouter.task import Task


@dataclass(slots=True)
class Leaver:
    task: Task
    data: UserOffboarded
    user: User
    #: The successor, if there is a usable one.
    heir: User | None
    estate: Estate
    intent: dict[str, Any]
    resumed: bool

    def hands_over(self, kind: TransferKind) -> bool:
        return self.heir is not None and (self.data.transfer is None or kind in self.data.transfer)

    async def remember(self, **facts: object) -> None:
        """Store these in the intent, with the steps as they stand."""
        self.intent = self.intent | facts
        await self.task.attempt.record_intent(self.intent)

    async def add_to_record(self, found: Estate) -> None:
        """For access that the first look missed, before it is taken away."""
        self.estate.include(found)
        self.task.attempt.before |= self.estate.to_before()
        await self.remember(estate=self.estate.to_intent(), idle=False)
