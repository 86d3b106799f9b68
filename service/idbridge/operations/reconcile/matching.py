"""Finds the account of each person on the list."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field

from idbridge.intake.names import normalised, without_domain
from idbridge.intake.roster import Person, Roster
from idbridge.targets import accounts as lookalikes
from idbridge.targets.inforouter.survey import Account


@dataclass(slots=True)
class Match:
    """One person, who may have several rows."""

    #: As the list gives it, without a domain that the settings strip.
    login: str
    rows: list[Person] = field(default_factory=list)
    account: Account | None = None
    #: Without an account: those that may be theirs all the same.
    candidates: list[Account] = field(default_factory=list)


@dataclass(slots=True)
class Matching:
    people: list[Match]
    #: The accounts that nobody on the list has. Each has the reason, if any, to think that it is someone's.
    unlisted: dict[Account, str | None]


def folded(text: str) -> str:
    return normalised(text).casefold()


def match_people(roster: Roster, accounts: Collection[Account], domains: tuple[str, ...]) -> Matching:
    """By login first, and then by address."""
    by_login = {folded(account.user.name): account for account in accounts}
    # Before 9.0, two logins may differ only in what folding takes away, such as ß and ss.
    by_login |= {account.user.name.lower(): account for account in accounts}
    by_address = _by_address(accounts)
    logins = [without_domain(row.name, domains) for row in roster.people]
    found = [_with_login(row, login, by_login) for row, login in zip(roster.people, logins, strict=True)]
    taken, people = {*found}, dict[Account | str, Match]()
    for row, login, exact in zip(roster.people, logins, found, strict=True):
        # People with different logins may share an address.
        holders = (
            each
            for address in _addresses(row)
            for each in by_address.get(address, ())
            if each not in taken or address == folded(row.name)
        )
        owner = exact or _only([*holders])
        people.setdefault(owner or folded(login), Match(login, account=owner)).rows.append(row)
    matching = Matching([*people.values()], {each: None for each in accounts if each not in people})
    _find_doubts(matching, roster.titles)
    return matching


def _with_login(row: Person, login: str, by_login: dict[str, Account]) -> Account | None:
    if account := by_login.get(row.name.lower()) or by_login.get(folded(row.name)):
        return account
    account = by_login.get(login.lower()) or by_login.get(folded(login))
    # The start of someone's address may be the login of someone else.
    has_other_address = account and not row.user and folded(account.user.email) not in ("", folded(row.email))
    return None if has_other_address else account


def _by_address(accounts: Iterable[Account]) -> dict[str, list[Account]]:
    by_address = defaultdict(list)
    for account in accounts:
        by_address[folded(account.user.email)].append(account)
    return by_address


def _addresses(row: Person) -> set[str]:
    return {folded(text) for text in (row.user, row.email) if "@" in text}


def _only(accounts: list[Account]) -> Account | None:
    likely = {account for account in accounts if account.user.enabled} or {*accounts}
    return likely.pop() if len(likely) == 1 else None


def _find_doubts(matching: Matching, titles: list[str]) -> None:
    unlisted = {str(account.user.id): account for account in matching.unlisted}
    by_address = _by_address(matching.unlisted)
    index = lookalikes.AccountIndex(
        lookalikes.Account(user.name, user.email, f"{user.first_name} {user.last_name}", id)
        for id, account in unlisted.items()
        if (user := account.user)
    )

    def alike(*texts: str) -> Iterator[Account]:
        return (unlisted[each.id] for text in texts if text.strip() for each in index.alike(text))

    for account in alike(*titles):
        matching.unlisted[account] = "it is named above the list's header"
    for match in matching.people:
        for row in match.rows:
            others = [each for text in _addresses(row) for each in by_address.get(text, ())]
            if match.account is None:
                others += alike(row.user, row.email, f"{row.first_name} {row.last_name}")
                match.candidates = list(dict.fromkeys([*match.candidates, *others]))
            for account in others:
                matching.unlisted[account] = f"it may belong to {row.name!r} in {row.place}"
