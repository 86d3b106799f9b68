"""Looks for the account that was meant by a name which matches no login. It is only ever named."""

import re
import unicodedata
from collections.abc import Awaitable, Callable, Iterable, Iterator
from string import ascii_lowercase
from typing import NamedTuple

from idbridge.messages.errors import ErrorCode
from idbridge.targets.failures import AnswerTooLarge, Refused, TransientError
from idbridge.targets.recent import Recent

MOST_NAMED = 3
# Shorter names are one letter away from too many others.
SHORTEST_TO_RESPELL = 4
_NOT_ALPHANUMERIC = re.compile(r"[\W_]")


class Account(NamedTuple):
    login: str
    email: str
    full_name: str = ""
    #: Its permanent id, where the target's list has one.
    id: str = ""

    def match(self, spellings: list[str]) -> str | None:
        """In words, what the account has that is one of a name's spellings. The first is as it was sent."""
        login, email = self.login.casefold(), self.email.strip().casefold()
        if login == spellings[0]:
            return "that login in another case"
        if email in spellings:
            return "that e-mail address" if email == spellings[0] else f"the e-mail address {self.email!r}"
        return "that login with its domain" if login in spellings else None


class AccountIndex:
    """Accounts by the core of their login, e-mail address and full name."""

    def __init__(self, accounts: Iterable[Account]) -> None:
        self._by_core: dict[str, list[Account]] = {}
        self.by_id: dict[str, Account] = {}
        for account in accounts:
            self.add(account)

    def __bool__(self) -> bool:
        return bool(self._by_core)

    def add(self, account: Account) -> None:
        if account.id:
            self.by_id[account.id] = account
        for core in {
            _core(text) for text in (account.login, account.email, account.full_name) if text.strip()
        }:
            self._by_core.setdefault(core, []).append(account)

    def alike(self, name: str) -> list[Account]:
        return self._by_core.get(_core(name), [])

    def spelt_nearly(self, name: str) -> list[Account]:
        return [account for core in _slips(_core(name)) for account in self._by_core.get(core, ())]


async def check_absence(
    name: str,
    domains: Iterable[str],
    accounts: Recent[AccountIndex],
    read: Callable[[str], Awaitable[Account | None]],
    *,
    is_last: bool,
    also_try: Iterable[str] = (),
) -> list[str]:
    """The warnings for a name that is no login. Raises `Refused` if an account is plainly that person's.

    Intake may have stripped one of `domains` from the name.
    """
    spellings = _spellings(name, domains)
    index = await accounts.get_or_failure(is_last=is_last)
    alike = [] if isinstance(index, Exception) else index.alike(name)
    # The list may be a minute old, so no command fails on its word alone.
    logins = dict.fromkeys([*(account.login for account in alike if account.match(spellings)), *also_try])
    for login in logins:
        if (account := await read(login)) and (match := account.match(spellings)):
            message = (
                f"There is no user {name!r}, but the account {account.login!r} has {match}. "
                f"Nothing was changed. If this is the person, send a new command for {account.login!r}."
            )
            raise Refused(ErrorCode.USER_NOT_FOUND, message)
    if isinstance(index, Exception) or not index:
        why = index or "the list of users came back empty."
        text = f"Could not check whether {name!r} has an account under another name: {why}"
        may_pass = isinstance(index, TransientError) and not isinstance(index, AnswerTooLarge)
        if may_pass and any("@" in each for each in spellings):  # Only the list can find an address.
            raise Refused(ErrorCode.ATTEMPTS_EXHAUSTED, text)
        return [text]
    alike = [account for account in alike if account.login not in logins] or index.spelt_nearly(name)
    return [did_you_mean(repr(account.login) for account in alike)] if alike else []


def no_account(name: str, hints: Iterable[str]) -> Refused:
    return Refused(ErrorCode.USER_NOT_FOUND, " ".join([f"There is no user {name!r} now.", *hints]))


def did_you_mean(choices: Iterable[str]) -> str:
    ordered = sorted(set(choices))
    more = [f"one of {len(ordered) - MOST_NAMED} more"] if len(ordered) > MOST_NAMED else []
    return f"Did you mean {' or '.join(ordered[:MOST_NAMED] + more)}?"


def _spellings(name: str, domains: Iterable[str]) -> list[str]:
    bare = [domain.strip("@\\") for domain in domains]
    longer = (each for domain in bare for each in (f"{name}@{domain}", f"{domain}\\{name}"))
    return [each.casefold() for each in (name, *longer)]


def _core(name: str) -> str:
    """Without a domain on either side, and without case, accents and punctuation."""
    bare = name.rpartition("\\")[2].partition("@")[0]
    return _NOT_ALPHANUMERIC.sub("", unicodedata.normalize("NFKD", bare).casefold())


def _slips(core: str) -> Iterator[str]:
    """One letter added, dropped, changed or swapped. Never a digit: the next number is another person's."""
    for at in range(len(core) + 1) if sum(map(str.isalpha, core)) >= SHORTEST_TO_RESPELL else ():
        head, tail = core[:at], core[at:]
        yield from (head + letter + tail for letter in ascii_lowercase)
        if tail[:1].isalpha():
            yield from (head + letter + tail[1:] for letter in ("", *ascii_lowercase) if letter != tail[0])
        if tail[:2].isalpha() and len(set(tail[:2])) == 2:
            yield head + tail[1] + tail[0] + tail[2:]
