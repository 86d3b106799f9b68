"""Lists a group's members, page by page. How to ask for the first page is not documented."""

from dataclasses import dataclass

from idbridge.targets.failures import Refused
from idbridge.targets.omnitracs.company import Company
from idbridge.targets.omnitracs.exceptions import UnclearFault
from idbridge.targets.omnitracs.records import MEMBER_TYPES, Member

PAGE_SIZE = 1000
MAX_PAGES = 200


@dataclass(frozen=True, slots=True)
class _Opening:
    """One way to ask for the first page."""

    anchor_id: str | None
    relation: str | None
    type_by_type: bool


_OPENINGS = tuple(
    _Opening(anchor_id, relation, type_by_type)
    for type_by_type in (False, True)
    for anchor_id, relation in (("", ">="), (None, ">="), (None, None), ("!", ">="))
)


@dataclass(frozen=True, slots=True)
class Roster:
    members: list[Member]
    complete: bool


class RosterReader:
    """Tries each opening until one yields members, and starts with that one from then on."""

    def __init__(self) -> None:
        self._proven: _Opening | None = None

    async def read(self, company: Company, group: str) -> Roster:
        proven = self._proven
        empty: Roster | None = None
        unclear: UnclearFault | None = None
        for opening in sorted(_OPENINGS, key=lambda opening: opening != proven):
            try:
                roster = await _read_with(opening, company, group)
            except Refused:
                continue
            except UnclearFault as fault:
                unclear = fault
                continue
            if roster.members:
                self._proven = opening
            # An opening that the portal misreads may match nobody, so "empty" needs a second opinion.
            if roster.members or opening == proven or empty:
                return roster
            empty = roster
        if unclear and not empty:
            raise unclear
        return empty or Roster([], complete=False)


async def _read_with(opening: _Opening, company: Company, group: str) -> Roster:
    found: dict[Member, None] = {}
    complete = True
    for member_type in MEMBER_TYPES if opening.type_by_type else [None]:
        anchor = None if opening.anchor_id is None else Member(opening.anchor_id, member_type or "0")
        relation = opening.relation
        for _ in range(MAX_PAGES):
            page = await company.members_page(group, member_type, anchor, relation, PAGE_SIZE)
            known = len(found)
            found |= dict.fromkeys(page)
            if len(page) < PAGE_SIZE or len(found) == known:
                break
            # Not ">": a driver with the same id as the page's last vehicle could be skipped.
            anchor, relation = page[-1], ">="
        complete &= len(page) < PAGE_SIZE
    return Roster(list(found), complete)
