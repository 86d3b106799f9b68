"""The SCIM topic's contents in memory."""

from collections import defaultdict
from collections.abc import Iterator

from idbridge.gateway.scim.records import COMMAND, GROUP, USER, Link, OpenCommand


class Index:
    def __init__(self) -> None:
        #: The offset of the next record.
        self.position = 0
        #: By id, in the order in which they were first stored.
        self.commands: dict[str, OpenCommand] = {}
        self.deleted_users: set[int] = set()
        # Each with its offset, the latest last. As bytes, a link takes a tenth of the memory.
        self._links: dict[str, dict[int, tuple[int, bytes]]] = {USER: {}, GROUP: {}}
        self._by_term: defaultdict[tuple[str, str, str], list[int]] = defaultdict(list)

    def link(self, kind: str, id: int) -> Link | None:
        stored = self._links[kind].get(id)
        return Link.model_validate_json(stored[1]) if stored else None

    def links_since(self, kind: str, position: int) -> Iterator[tuple[int, Link]]:
        for id, (offset, value) in reversed(self._links[kind].items()):
            if offset < position:
                return
            yield id, Link.model_validate_json(value)

    def with_external_id(self, kind: str, external_id: str) -> list[int]:
        return list(self._by_term.get((kind, "externalId", external_id), ()))

    def with_name(self, kind: str, *names: str) -> list[int]:
        """Those that had one of these names when they were linked, at the provider or in infoRouter."""
        return sorted({id for name in names for id in self._by_term.get((kind, "name", name.casefold()), ())})

    def add(self, offset: int, key: bytes | None, value: bytes | None) -> None:
        """Raises `ValueError` for a record that this release does not know."""
        kind, _, id = (key or b"").decode().partition("/")
        if kind == COMMAND and value:
            self.commands[id] = OpenCommand.model_validate_json(value)
        elif kind == COMMAND:
            self.commands.pop(id, None)
        elif kind in self._links:
            self._set_link(offset, kind, int(id), value)
        else:
            raise ValueError("unknown key")
        self.position = offset + 1

    def _set_link(self, offset: int, kind: str, id: int, value: bytes | None) -> None:
        old, new = self.link(kind, id), Link.model_validate_json(value) if value else None
        self._links[kind].pop(id, None)
        self.deleted_users -= {id} if old and old.deleted else set()
        for term in _terms(kind, old) if old else ():
            self._by_term[term].remove(id)
        if new and value:
            self._links[kind][id] = offset, value
            self.deleted_users |= {id} if new.deleted else set()
            for term in _terms(kind, new):
                self._by_term[term].append(id)


def _terms(kind: str, link: Link) -> set[tuple[str, str, str]]:
    sent_name = link.sent.get("userName" if kind == USER else "displayName", link.name)
    terms = {(kind, "name", name.casefold()) for name in (link.name, sent_name)}
    return terms | ({(kind, "externalId", link.sent["externalId"])} if "externalId" in link.sent else set())
