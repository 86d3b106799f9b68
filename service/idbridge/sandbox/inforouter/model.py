"""Users, groups and libraries, and an index that finds them by name."""

from bisect import bisect_left, insort
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Generic, Literal, Protocol, TypeVar

Holding = Literal[
    "documents",
    "authored_documents",
    "folders",
    "checkouts",
    "document_subscriptions",
    "folder_subscriptions",
    "tasks",
    "workflow_roles",
    "iso_roles",
    "expiration_notices",
]
LAST_BUILT_IN_ID = 1000


@dataclass(eq=False, slots=True)
class User:
    id: int
    name: str
    first_name: str
    last_name: str
    authentication_source: str
    email: str = ""
    enabled: bool = True
    read_only: bool = False
    password: str = field(default="", repr=False)
    local_to: "Library | None" = field(default=None, repr=False)
    groups: set["Group"] = field(default_factory=set, repr=False)
    libraries: set["Library"] = field(default_factory=set, repr=False)
    manages: set["Library"] = field(default_factory=set, repr=False)
    holdings: dict[Holding, set[str]] = field(default_factory=dict)
    permissions: dict[str, int] = field(default_factory=dict)
    forwards_tasks_to: "User | None" = field(default=None, repr=False)
    last_login: datetime | None = None

    def count(self, kind: Holding) -> int:
        return len(self.holdings.get(kind, ()))

    def belongs_to(self, library: "Library") -> bool:
        return library in self.libraries or not library.member_groups.isdisjoint(self.groups)

    def reachable_libraries(self) -> set["Library"]:
        return self.libraries.union(*(group.member_of for group in self.groups))


@dataclass(eq=False, slots=True)
class Group:
    id: int
    name: str
    library: "Library | None" = field(repr=False)
    public: bool
    members: set[User] = field(default_factory=set, repr=False)
    member_of: tuple["Library", ...] = field(default=(), repr=False)
    tasks: int = 0
    workflow_roles: int = 0
    xml: str = field(default="", repr=False)  # Cached, so that long lists are only joined.

    def __setattr__(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)
        if name in ("name", "public"):
            object.__setattr__(self, "xml", "")

    @property
    def built_in(self) -> bool:
        return self.id <= LAST_BUILT_IN_ID


@dataclass(eq=False, slots=True)
class Library:
    id: int
    name: str
    groups: "NameIndex[Group]" = field(repr=False)
    hidden: bool = False
    archived: bool = False
    stranded: bool = False  # It lost its last member, and nobody can reach it.
    members: set[User] = field(default_factory=set, repr=False)
    managers: set[User] = field(default_factory=set, repr=False)
    member_groups: set[Group] = field(default_factory=set, repr=False)

    @property
    def has_people(self) -> bool:
        return bool(self.members) or any(group.members for group in self.member_groups)


class Named(Protocol):
    name: str


Item = TypeVar("Item", bound=Named)


def name_order(item: Named) -> tuple[str, str]:
    return item.name.lower(), item.name


class NameIndex(Generic[Item]):
    """Finds in constant time and iterates in name order. The case rule is asked at each look-up."""

    def __init__(self, ignores_case: Callable[[], bool]) -> None:
        self._ignores_case = ignores_case
        self._spellings: dict[str, list[Item]] = {}
        self._ordered: list[Item] = []

    def get(self, name: str) -> Item | None:
        spellings = self._spellings.get(name.lower(), [])
        for item in spellings:
            if item.name == name:
                return item
        return spellings[0] if spellings and self._ignores_case() else None

    def add(self, item: Item) -> None:
        if self.get(item.name) is not None:
            raise ValueError(f"The name {item.name!r} is already taken.")
        self._spellings.setdefault(item.name.lower(), []).append(item)
        insort(self._ordered, item, key=name_order)

    def remove(self, item: Item) -> None:
        key = item.name.lower()
        self._spellings[key].remove(item)
        if not self._spellings[key]:
            del self._spellings[key]
        del self._ordered[bisect_left(self._ordered, name_order(item), key=name_order)]

    def rename(self, item: Item, name: str) -> None:
        if self.get(name) not in (None, item):
            raise ValueError(f"The name {name!r} is already taken.")
        self.remove(item)
        item.name = name
        self._spellings.setdefault(name.lower(), []).append(item)
        insort(self._ordered, item, key=name_order)

    def __contains__(self, name: str) -> bool:
        return self.get(name) is not None

    def __iter__(self) -> Iterator[Item]:
        return iter(self._ordered)

    def __len__(self) -> int:
        return len(self._ordered)
