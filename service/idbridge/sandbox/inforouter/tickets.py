"""Login sessions, which end after a time without use."""

from collections.abc import Callable
from dataclasses import dataclass
from uuid import uuid4

from idbridge.sandbox.inforouter.switches import Switches


@dataclass(slots=True)
class Session:
    user_id: int
    language: str
    used_at: float


class Tickets:
    def __init__(self, switches: Switches, clock: Callable[[], float]) -> None:
        self.issued: list[str] = []  # Lets a test check that none of them leaked.
        self._switches = switches
        self._clock = clock
        self._sessions: dict[str, Session] = {}

    def issue(self, user_id: int, language: str) -> str:
        ticket = str(uuid4())
        self._sessions[ticket] = Session(user_id, language, self._clock())
        self.issued.append(ticket)
        return ticket

    def find(self, ticket: str, *, extend: bool) -> Session | None:
        session, now = self._sessions.get(ticket), self._clock()
        if session is None or now - session.used_at > self._switches.ticket_idle_seconds:
            self.end(ticket)
            return None
        if extend:
            session.used_at = now
        return session

    def end(self, ticket: str) -> None:
        self._sessions.pop(ticket, None)

    def end_all(self) -> None:
        self._sessions.clear()

    def live(self) -> list[str]:
        return [ticket for ticket in list(self._sessions) if self.find(ticket, extend=False)]
