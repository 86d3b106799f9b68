"""The portal's state. Its methods seed it and enforce none of the portal's rules."""

from collections.abc import Mapping
from typing import Any, TypeVar

from idbridge.sandbox.omnitracs.model import MEMBER_KINDS, Company, Group, Snapshot, User

Record = TypeVar("Record")


class Directory:
    """Starts with one company, which is the default, and `account`, the user a client logs in as."""

    def __init__(self, company_id: str, account_id: str, password: str) -> None:
        self.revision = 0
        self.company_id = company_id
        self.account_id = account_id
        self.companies: dict[str, Company] = {}
        self.add_company(company_id)
        self.account = self.add_user(account_id, role="Admin", can_set_up_groups=True, password=password)

    def company(self, company: str | None = None) -> Company:
        return _find(self.companies, company or self.company_id, "company")

    def user(self, user_id: str, company: str | None = None) -> User:
        return _find(self.company(company).users, user_id, "user")

    def group(self, group_id: str, company: str | None = None) -> Group:
        return _find(self.company(company).groups, group_id, "group")

    def groups_of(self, user_id: str, company: str | None = None) -> list[str]:
        return sorted(name for name, group in self.company(company).groups.items() if user_id in group.users)

    def add_company(self, company_id: str, **fields: Any) -> Company:
        return self._add(self.companies, company_id, Company(**fields))

    def add_user(self, user_id: str, *, company: str | None = None, **fields: Any) -> User:
        """Takes the fields of `User`, and `groups` to join."""
        groups = [self.group(name, company) for name in fields.pop("groups", ())]
        user = self._add(
            self.company(company).users, user_id, User(**{"first_name": user_id.title(), **fields})
        )
        for group in groups:
            group.users.add(user_id)
        return user

    def add_group(self, group_id: str, *, company: str | None = None, **fields: Any) -> Group:
        """Takes the fields of `Group`. Vehicles and drivers come into being; users and groups must exist."""
        home, group = self.company(company), Group(**fields)
        _adopt_members(home, group)
        return self._add(home.groups, group_id, group)

    def snapshot(self, *, ids: bool = False) -> dict[str, Any]:
        """Plain JSON without passwords. `ids` adds nothing, as the names here are the only keys."""
        return Snapshot(companies=self.companies).model_dump(mode="json")

    def load(self, snapshot: Mapping[str, Any]) -> None:
        """Replace the state, or raise ValueError and keep it. `account` always remains."""
        companies = Snapshot.model_validate(snapshot).companies
        home = companies.setdefault(self.company_id, Company.model_validate({}))
        account = home.users.setdefault(self.account_id, self.account)
        account.password = self.account.password
        for company in companies.values():
            for group in company.groups.values():
                _adopt_members(company, group)
        self.companies, self.account = companies, account
        self.revision += 1

    def _add(self, records: dict[str, Record], record_id: str, record: Record) -> Record:
        if record_id in records:
            raise ValueError(f"The id {record_id!r} is already taken.")
        records[record_id] = record
        self.revision += 1
        return record


def _adopt_members(company: Company, group: Group) -> None:
    company.vehicles |= group.vehicles
    company.drivers |= group.drivers
    for kind in MEMBER_KINDS.values():
        for member in group.members(kind):
            if member not in company.ids(kind) and member not in company.deleted_users:
                raise ValueError(f"The member {member!r} is not among the company's {kind}.")


def _find(records: dict[str, Record], record_id: str, kind: str) -> Record:
    if record_id not in records:
        raise ValueError(f"There is no {kind} with the id {record_id!r}.")
    return records[record_id]
