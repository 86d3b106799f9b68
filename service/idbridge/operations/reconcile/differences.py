"""How infoRouter differs from the list."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum

from idbridge.intake.names import split_login
from idbridge.intake.roster import PROFILE, Roster
from idbridge.operations.reconcile.matching import Match, folded, match_people
from idbridge.operations.scheduled import ScheduledCommand
from idbridge.operations.subjects import LOCKOUTS
from idbridge.settings import Settings
from idbridge.settings.guards import matches
from idbridge.targets.accounts import did_you_mean
from idbridge.targets.inforouter.records import SYS, SYSADMIN, Group
from idbridge.targets.inforouter.survey import Account, Survey


class Kind(StrEnum):
    """In the order of the report and the plan. From FIRST_NAME to EMAIL, the value is the command's field."""

    NOT_ON_LIST = "not_on_list"
    EXTRA_GROUP = "extra_group"
    NO_ACCOUNT = "no_account"
    DISABLED = "disabled"
    LOGIN = "login"
    DOUBTFUL = "doubtful"
    FIRST_NAME = "first_name"
    LAST_NAME = "last_name"
    EMAIL = "email"
    MISSING_GROUP = "missing_group"
    UNKNOWN_GROUP = "unknown_group"
    UNCLEAR = "unclear"


#: The scheduled commands that account for a difference.
_AWAITED = {
    Kind.NOT_ON_LIST: tuple(LOCKOUTS),
    Kind.NO_ACCOUNT: ("UserOnboarded",),
    Kind.DISABLED: ("UserReactivated",),
}
_NEW_PERSON = (
    "the login may have been given to a new person. If so, offboard the old account and change its "
    "login and address. If it is one person, use `idbridge send update-user`"
)


@dataclass(slots=True)
class Difference:
    kind: Kind
    user: str
    account: Account | None = None
    match: Match | None = None
    #: What infoRouter has, and what the list has.
    found: str = ""
    listed: str = ""
    #: The group that differs, or those of a person who has no account.
    groups: tuple[Group, ...] = ()
    #: Why a plan leaves it alone.
    obstacle: str | None = None


@dataclass(slots=True)
class Report:
    differences: list[Difference] = field(default_factory=list)
    #: Differences that a scheduled command will mend, each with that command.
    scheduled: list[tuple[Difference, ScheduledCommand]] = field(default_factory=list)
    #: Protected and ignored logins.
    left_out: list[str] = field(default_factory=list)
    people: int = 0
    #: Without those that are left out.
    enabled_accounts: int = 0


class Comparison:
    def __init__(self, roster: Roster, survey: Survey, settings: Settings, ignored: tuple[str, ...]) -> None:
        self._roster, self._survey, self._settings = roster, survey, settings
        self._ignored = (*ignored, *settings.protected_users)
        self._groups: defaultdict[str, list[Group]] = defaultdict(list)
        for group in survey.groups:
            self._groups[folded(str(group))].append(group)
        names = dict.fromkeys(name for row in roster.people for name in row.groups or ())
        self._named = {name: self._group_named(name) for name in names}
        self._judged = {group.id for group in self._named.values() if group}

    def report(self, scheduled: Iterable[ScheduledCommand], *, due_by: datetime | None = None) -> Report:
        """An overdue command accounts for nothing: its leaver still has access."""
        waiting = defaultdict(list)
        for each in scheduled:
            is_in_time = each.state == "waiting" and not (due_by and each.effective_at > due_by.timestamp())
            if is_in_time and each.data["target"] == "inforouter":
                id = each.accounts.get("user")
                waiting[int(id) if id else folded(each.data.get("user", ""))].append(each)
        report = Report()
        for difference in sorted(self._differences(report), key=_order):
            keys: list[int | str] = [
                folded(difference.user),
                *([difference.account.user.id] if difference.account else []),
            ]
            commands = (each for key in keys for each in waiting.get(key, ()))
            awaited = _AWAITED.get(difference.kind, ())
            if command := next((each for each in commands if each.data["command_type"] in awaited), None):
                report.scheduled.append((difference, command))
            else:
                report.differences.append(difference)
        return report

    def _differences(self, report: Report) -> Iterator[Difference]:
        accounts = self._survey.accounts.values()
        left_out = {account for account in accounts if self._leaves_out(account)}
        matching = match_people(self._roster, accounts, self._settings.feed_strip_email_domains)
        report.left_out = sorted((account.user.name for account in left_out), key=folded)
        report.enabled_accounts = sum(each.user.enabled and each not in left_out for each in accounts)
        report.people = len(matching.people)
        for account, doubt in matching.unlisted.items():
            if (user := account.user).enabled and account not in left_out:
                yield Difference(Kind.NOT_ON_LIST, user.name, account, found=_holder(account), obstacle=doubt)
        for match in matching.people:
            if not (match.account in left_out if match.account else matches(self._ignored, match.login)):
                yield from self._of_person(match)
        for name in (name for name, group in self._named.items() if group is None):
            yield Difference(Kind.UNKNOWN_GROUP, "", listed=name, obstacle=self._why_unknown(name))

    def _leaves_out(self, account: Account) -> bool:
        user = account.user
        return user.id in (SYS, SYSADMIN, self._survey.own_id) or matches(self._ignored, user.name)

    def _of_person(self, match: Match) -> list[Difference]:
        account, rows = match.account, match.rows
        login = account.user.name if account else match.login
        found: list[Difference] = []

        def add(
            kind: Kind, has: str = "", listed: str = "", *groups: Group, obstacle: str | None = None
        ) -> None:
            found.append(Difference(kind, login, account, match, has, listed, groups, obstacle))

        for fault in (fault for row in rows for fault in row.faults):
            add(Kind.UNCLEAR, obstacle=fault)
        for name in PROFILE:
            values = {folded(text): text for row in rows if (text := getattr(row, name))}
            if len(values) > 1:
                places = ", ".join(row.place for row in rows[:5])
                add(Kind.UNCLEAR, "", " or ".join(values.values()), obstacle=f"{places} differ in '{name}'")
            elif account and values and folded(getattr(account.user, name)) not in values:
                add(Kind(name), getattr(account.user, name), *values.values())
        named = [self._named[name] for row in rows for name in row.groups or ()]
        wanted = {group.id: group for group in named if group}
        if account is None:
            alike = did_you_mean(repr(each.user.name) for each in match.candidates)
            add(
                Kind.NO_ACCOUNT,
                "",
                rows[0].place,
                *wanted.values(),
                obstacle=alike if match.candidates else None,
            )
        else:
            if not account.user.enabled:
                add(Kind.DISABLED, listed=rows[0].place)
            held = {group.id: group for group in account.groups if group.id in self._judged}
            for id in wanted.keys() - held.keys():
                add(Kind.MISSING_GROUP, "", str(wanted[id]), wanted[id])
            doubt = (
                "the list gives this person an unknown group, which may mean this one"
                if None in named
                else None
            )
            for id in held.keys() - wanted.keys() if all(row.groups is not None for row in rows) else ():
                add(Kind.EXTRA_GROUP, str(held[id]), "", held[id], obstacle=doubt)
            if other := _other_login(match):
                add(Kind.LOGIN, login, other, obstacle="if it is one person, use `idbridge send update-user`")
            if _may_be_a_predecessors(match, {each.kind for each in found}):
                add(Kind.DOUBTFUL, _holder(account), rows[0].place, obstacle=_NEW_PERSON)
        if any(each.kind in (Kind.LOGIN, Kind.DOUBTFUL, Kind.UNCLEAR) for each in found):
            for each in found:
                each.obstacle = each.obstacle or "first settle this person's login or unclear row"
        return found

    def _group_named(self, name: str) -> Group | None:
        alike = self._groups.get(folded(name), [])
        return alike[0] if len(alike) == 1 else next((group for group in alike if str(group) == name), None)

    def _why_unknown(self, name: str) -> str:
        bare = folded(name).rpartition("/")[2]
        alike = [repr(str(group)) for group in self._survey.groups if folded(group.name) == bare]
        unseen = "" if self._survey.saw_every_library else " that the service account can see"
        return f"there is no such group{unseen}" + (f". {did_you_mean(alike)}" if alike else "")


def _holder(account: Account) -> str:
    user = account.user
    return f"{user.first_name} {user.last_name}" + (f" <{user.email}>" if user.email else "")


def _may_be_a_predecessors(match: Match, differing: set[Kind]) -> bool:
    """An address vouches for the person only beside a login: on its own, it is what may have been reused."""
    has_address = any(row.email for row in match.rows) and any(row.user for row in match.rows)
    return differing >= {Kind.FIRST_NAME, Kind.LAST_NAME} and (Kind.EMAIL in differing or not has_address)


def _other_login(match: Match) -> str | None:
    """For an account that was found by its address. A login that is an address only names the person."""
    assert match.account is not None
    login = folded(match.account.user.name)
    others = (row.user for row in match.rows if "@" not in row.user and row.user)
    return next((user for user in others if login not in (folded(user), folded(split_login(user)[0]))), None)


def _order(difference: Difference) -> tuple[int, str, str, str]:
    return list(Kind).index(difference.kind), folded(difference.user), difference.found, difference.listed
