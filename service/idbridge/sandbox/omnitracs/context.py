"""What an operation is, and what it can ask about the call."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from idbridge.sandbox.omnitracs.directory import Directory
from idbridge.sandbox.omnitracs.model import Company, User
from idbridge.sandbox.omnitracs.switches import Switches


class WSException(Exception):
    """An application error. What a number means depends on the operation; None: it is not documented."""

    def __init__(self, number: int | None, text: str) -> None:
        self.number, self.text = number, text


@dataclass(frozen=True, slots=True)
class Operation:
    """`signature` is the parameters in wire order. The handler gives the content of the response element."""

    name: str
    signature: str
    handler: Callable[..., str | None]
    write: bool = False


@dataclass(slots=True)
class Context:
    directory: Directory
    switches: Switches
    operation: Operation
    caller_company_id: str
    caller: User

    def find(self, wanted: str | None, ids: Collection[str]) -> str | None:
        return find_id(wanted, ids, self.switches)

    def company_id(self, wanted: str | None, unknown_number: int = 5) -> str:
        found = self.find(wanted or self.caller_company_id, self.directory.companies)
        if found is None:
            raise WSException(unknown_number, "Invalid company ID")
        company = self.directory.companies[found]
        if not company.integration_enabled:
            raise WSException(3, "The company is not enabled for integration")
        self.require(company.accessible or found == self.caller_company_id)
        return found

    def company(self, wanted: str | None, unknown_number: int = 5) -> Company:
        return self.directory.companies[self.company_id(wanted, unknown_number)]

    def require(self, permitted: bool) -> None:
        if not permitted:
            raise WSException(4, "The user is not permitted to do this")

    def changed(self, really: bool = True) -> None:
        self.directory.revision += really


def find_id(wanted: str | None, ids: Collection[str], switches: Switches) -> str | None:
    """The id as it is stored."""
    if wanted is None or wanted in ids:
        return wanted
    folded = wanted.lower()
    return next((each for each in ids if each.lower() == folded), None) if switches.ids_ignore_case else None


def require_fields(*values: object) -> None:
    if any(value is None or (isinstance(value, str) and not value.strip()) for value in values):
        raise WSException(2, "A required field is missing")
