"""What every handler works with."""

from dataclasses import dataclass
from typing import Any, Literal

from idbridge.messages.errors import ErrorCode
from idbridge.messages.results import StepStatus
from idbridge.settings import Settings
from idbridge.targets.attempt import Attempt
from idbridge.targets.failures import Refused
from idbridge.targets.omnitracs.company import Company
from idbridge.targets.omnitracs.exceptions import UnclearException
from idbridge.targets.omnitracs.records import Group


@dataclass(frozen=True, slots=True)
class Task:
    company: Company
    attempt: Attempt
    settings: Settings
    dry_run: bool

    @property
    def intent(self) -> dict[str, Any]:
        """Empty if no write of this attempt can have landed."""
        return self.attempt.intent or {}

    async def withdraw_intent(self) -> None:
        """The only write was refused. If the engine runs the handler again, it starts afresh."""
        await self.attempt.record_intent({})

    def mark_all(self, status: StepStatus = StepStatus.DONE) -> None:
        for step in self.attempt.steps:
            self.attempt.mark(step.action, step.subject, status)

    async def holder_of(self, name: str) -> Group | Literal["free", "unknown"]:
        """Who has the name that a group is to get. Doubt stops nothing: the portal refuses a taken name."""
        try:
            return await self.company.group(name) or "free"
        except UnclearException as fault:
            if fault.vendor_code:
                raise
            return "unknown"

    def no_group(self, name: str) -> Refused:
        return Refused(ErrorCode.GROUP_NOT_FOUND, f"Company {self.company.id} has no group {name!r}.")

    def no_user(self, user: str) -> Refused:
        return Refused(ErrorCode.USER_NOT_FOUND, f"Company {self.company.id} has no user {user!r}.")


def outcome_unknown(finding: str) -> Refused:
    message = f"The answer to the write was lost, and {finding}. Check the portal."
    return Refused(ErrorCode.OUTCOME_UNKNOWN, message)
