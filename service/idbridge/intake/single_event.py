"""Cuts a provider's record down to one of its events, for that event's dead letter."""

import json
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from idbridge.intake.decoding import json_text, parse_json
from idbridge.intake.problems import fold
from idbridge.intake.reader import PROVIDERS, format_of
from idbridge.intake.wrappers import ENVELOPE_ATTRIBUTES, unwrap
from idbridge.messages.records import Headers
from idbridge.settings.intake import IntakeSettings

_MAX_BESIDE_EVENTS_BYTES = 1000


def with_single_event(value: bytes, index: int, settings: IntakeSettings, headers: Headers = ()) -> bytes:
    """The record in its own shape, with `{}` in the place of each other event. It must hold several."""
    layers, events = _taken_apart(value, format_of(headers, settings))
    node: Any = [event if number == index else {} for number, event in enumerate(events)]
    for layer in reversed(layers):
        node = Members([*layer.beside, (layer.member, node)]) if layer else _written(node)
    return _written(node).encode()


class Members(dict[str, Any]):
    """Writes a repeated key back twice: it makes an event invalid, and a replay must find the same."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        self._pairs = pairs

    def items(self) -> Iterator[tuple[str, Any]]:  # type: ignore[override]
        return iter(self._pairs)


class _Layer(NamedTuple):
    """An object on the way to the events."""

    member: str
    beside: list[tuple[str, Any]]


@lru_cache(maxsize=1)  # The letters of one record come together.
def _taken_apart(value: bytes, input_format: str) -> tuple[Sequence[_Layer | None], list[Any]]:
    """The layers round the events, outermost first. None stands for a string that holds JSON."""
    content, _, wrappers = unwrap(parse_json(value), {})
    path = [*(wrapper.member for wrapper in wrappers), *(PROVIDERS[input_format].batch_path(content) or ())]
    layers: list[_Layer | None] = []
    node = json.loads(json_text(value), object_pairs_hook=Members)
    while isinstance(node, str) or path:
        if isinstance(node, str):
            layers.append(None)
            node = json.loads(node, object_pairs_hook=Members)
            continue
        name = path.pop(0)
        member = name if name in node else next(key for key in node if fold(key) == name)
        layers.append(_Layer(member, _beside(node, name)))
        node = node[member]
    return layers, node


def _beside(node: Members, name: str) -> list[tuple[str, Any]]:
    """The other members. If they are large, only those that bear on how the record is read."""
    rest = [(key, member) for key, member in node.items() if fold(key) != name]
    if len(_written(rest)) <= _MAX_BESIDE_EVENTS_BYTES:
        return rest
    needed = [(key, member) for key, member in rest if fold(key) in ENVELOPE_ATTRIBUTES]
    return [(key, {} if isinstance(member, dict | list) else member) for key, member in needed]


def _written(node: Any) -> str:
    return json.dumps(node, separators=(",", ":"))
