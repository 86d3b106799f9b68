"""Who may call, and how often."""

import hashlib
import hmac

from idbridge.clock import Clock
from idbridge.gateway.limits import BURST_SECONDS
from idbridge.settings.gateway import GatewaySettings, is_usable, secrets_in


class ValidSecrets:
    """Those that a setting holds at this moment. A line that is too short lets nobody in."""

    def __init__(self, settings: GatewaySettings, field: str) -> None:
        self._secret = settings.secret(field)
        self._field = field
        self._secret.reveal()  # Remembered, in case the file is being replaced at the first request.

    def line_of(self, offered: str) -> int | None:
        """Which one it is, from 1. Digests are compared, so that the time does not show a length either."""
        found, digest = None, _digest(offered)
        for line, secret in enumerate(secrets_in(self._secret.reveal()), 1):
            if hmac.compare_digest(_digest(secret), digest) and is_usable(secret, self._field):
                found = line
        return found


def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode(errors="backslashreplace")).digest()


class Rate:
    """A token bucket."""

    def __init__(self, per_second: float, clock: Clock) -> None:
        self.per_second = per_second
        self._clock = clock
        self._left = self._most = per_second * BURST_SECONDS
        self._counted_at = clock.monotonic()

    def allows_one(self) -> bool:
        now = self._clock.monotonic()
        self._left = min(self._most, self._left + (now - self._counted_at) * self.per_second)
        self._counted_at = now
        if self._left < 1:
            return False
        self._left -= 1
        return True
