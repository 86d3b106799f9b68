"""The commands that mend the differences. Each carries the account as it was seen."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from idbridge.engine.guards import refuse_protected
from idbridge.intake.data import build_data
from idbridge.intake.files.contents import Limits
from idbridge.intake.problems import Invalid
from idbridge.intake.roster import PROFILE
from idbridge.messages import commands
from idbridge.messages.commands import CommandData, SeenAccount
from idbridge.messages.envelope import Command, Identity, digest
from idbridge.operations.reconcile.differences import Difference, Kind, Report
from idbridge.settings import Settings
from idbridge.targets.failures import Refused
from idbridge.targets.inforouter.checks import check_command
from idbridge.targets.inforouter.records import Group, ids
from idbridge.targets.inforouter.survey import Account, Survey

SOURCE = "idbridge-reconcile"
_FULL = "the plan is as long as an import may be: send it, and reconcile again"


@dataclass(frozen=True, slots=True, kw_only=True)
class Choices:
    offboard: bool = False
    reactivate: bool = False
    remove_from_groups: bool = False
    #: For new accounts, where the list does not say.
    authentication_source: str | None = None


@dataclass(slots=True)
class Plan:
    #: JSON Lines, each with its line end.
    lines: list[str] = field(default_factory=list)
    #: How many accounts it is meant to disable, also where they do not all fit in one file.
    disables: int = 0


def make_plan(report: Report, survey: Survey, choices: Choices, settings: Settings) -> Plan:
    """Gives each difference that it leaves alone its obstacle."""
    drafts = list(_drafts(report, survey, choices, settings))
    by_account: defaultdict[Account | None, list[Difference]] = defaultdict(list)
    for difference, _ in drafts:
        by_account[difference.account].append(difference)
    plan, limits, size = Plan(disables=sum(data.locks_out for _, data in drafts)), Limits(), 0
    name, sent = f"reconcile-{survey.began_at:%Y%m%dT%H%M%S}", set[str]()
    for difference, data in drafts:
        seen = _as_seen(difference, data, by_account[difference.account], survey)
        identity = Identity(id=digest(str(seen.at), repr(data)), source=SOURCE, correlationid=name)
        if identity.id in sent:  # Two groups of one library each ask to join it.
            continue
        sent.add(identity.id)
        command = Command(identity=identity, data=data.model_copy(update={"if_unchanged": seen}))
        size += len(line := json.dumps(command.to_event(), separators=(",", ":")) + "\n")
        if size > limits.size or len(plan.lines) >= limits.rows:
            difference.obstacle = _FULL
        else:
            plan.lines.append(line)
    return plan


def _drafts(
    report: Report, survey: Survey, choices: Choices, settings: Settings
) -> Iterator[tuple[Difference, CommandData]]:
    enabled: set[Account | None] = set()
    for difference in report.differences:
        if difference.obstacle:
            continue
        account = difference.account
        try:
            # Access that is added to a leaver's disabled account would come back with it.
            is_off = account and not account.user.enabled and account not in enabled
            if is_off and difference.kind not in (Kind.DISABLED, Kind.EXTRA_GROUP):
                raise Invalid("the account stays disabled")
            drafts = [
                build_data(model, {"user": difference.user} | fields)
                for model, fields in _mend(difference, survey, choices)
            ]
            for data in drafts:
                refuse_protected(data, settings)
                check_command(data, settings)
        except (Invalid, Refused) as refusal:
            difference.obstacle = str(refusal)
        else:
            enabled |= {account} if difference.kind is Kind.DISABLED else set()
            yield from ((difference, data) for data in drafts)


def _mend(
    difference: Difference, survey: Survey, choices: Choices
) -> Iterator[tuple[type[CommandData], dict[str, Any]]]:
    match difference.kind:
        case Kind.NOT_ON_LIST:
            yield commands.UserOffboarded if choices.offboard else commands.UserSuspended, {}
        case Kind.NO_ACCOUNT:
            yield commands.UserOnboarded, _newcomer(difference, choices)
        case Kind.DISABLED:
            if not choices.reactivate:
                raise Invalid("needs --reactivate")
            yield commands.UserReactivated, {}
        case Kind.EXTRA_GROUP:
            if not choices.remove_from_groups:
                raise Invalid("needs --remove-from-groups")
            yield commands.GroupMemberRemoveRequested, _naming(*difference.groups)
        case Kind.MISSING_GROUP:
            [group], account = difference.groups, difference.account
            if account and group.domain and group.domain not in survey.libraries_of(account):
                yield commands.DomainMemberAddRequested, {"domain": group.domain}
            yield commands.GroupMemberAddRequested, _naming(group)
        case _:
            yield commands.UserUpdateRequested, {difference.kind.value: difference.listed}


def _newcomer(difference: Difference, choices: Choices) -> dict[str, Any]:
    assert difference.match is not None
    rows, source = difference.match.rows, "authentication_source"
    fields = {source: choices.authentication_source} | {
        name: text for name in (*PROFILE, source) for row in rows if (text := getattr(row, name))
    }
    if not (any(row.user for row in rows) and fields.get("first_name") and fields.get("last_name")):
        raise Invalid("a new account needs a login, a first name and a last name")
    if not fields[source]:
        raise Invalid("needs --authentication-source")
    libraries = dict.fromkeys(group.domain for group in difference.groups if group.domain)
    return {**fields, "domains": [*libraries], "groups": [*map(_naming, difference.groups)]}


def _naming(group: Group) -> dict[str, str | None]:
    return {"group": group.name, "domain": group.domain}


def _as_seen(own: Difference, data: CommandData, planned: list[Difference], survey: Survey) -> SeenAccount:
    """Without what the plan's other commands change, so that any of them may fail or be held."""
    if own.account is None:
        return SeenAccount(at=survey.began_at, user_id=None)
    user = own.account.user
    others = [each for each in planned if each is not own or isinstance(data, commands.DomainMemberCommand)]
    changed = {"enabled" if each.kind is Kind.DISABLED else each.kind.value for each in others}
    return SeenAccount(
        at=survey.began_at,
        user_id=user.id,
        **{name: getattr(user, name) for name in ("enabled", *PROFILE) if name not in changed},
        group_ids=tuple(sorted(ids(own.account.groups))),
        ignored_group_ids=tuple(sorted(ids(group for each in others for group in each.groups))),
        saw_every_library=survey.saw_every_library,
    )
