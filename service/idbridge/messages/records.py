"""A Kafka record, free of any client library."""

from collections.abc import Sequence
from dataclasses import dataclass

Headers = Sequence[tuple[str, bytes | None]]


@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    topic: str
    partition: int
    offset: int
    timestamp_ms: int
    key: bytes | None
    value: bytes | None
    headers: Headers = ()

    @property
    def place(self) -> str:
        """Names this record. The time tells apart equal offsets of a topic that was made anew."""
        return f"{self.partition}-{self.offset}-{self.timestamp_ms}"

    @property
    def size(self) -> int:
        return payload_size(self.key, self.value, self.headers)

    def header(self, name: str) -> str | None:
        """The last header of that name, as text."""
        for key, value in reversed(self.headers):
            if key == name and value is not None:
                return value.decode(errors="replace")
        return None


def payload_size(key: bytes | None, value: bytes | None, headers: Headers) -> int:
    """An upper bound on the bytes that these take in a batch."""
    header_bytes = sum(len(name.encode()) + len(content or b"") + 10 for name, content in headers)
    return len(key or b"") + len(value or b"") + header_bytes
