"""Whom a command is about. Works on JSON, so `fields_of` a command and a result's data serve alike."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from idbridge.messages.commands import COMMAND_TYPES, DomainMemberCommand, GroupDeleteRequested
from idbridge.messages.envelope import Command
from idbridge.messages.fields import TargetName
from idbridge.messages.results import Status, StepStatus

Fields = Mapping[str, Any]
Subject = tuple[str, ...]
#: Each subject, and whether the command changes it (True) or only relies on it (False).
Touches = frozenset[tuple[Subject, bool]]

#: The commands that lock a leaver out.
LOCKOUTS = [name for name, model in COMMAND_TYPES.items() if model.locks_out]
#: The source of the commands that an undo sends.
UNDO_SOURCE = "idbridge-undo"
_USER_FIELDS = ("user", "from_user", "to_user", "successor")
_RECEIVERS = ("to_user", "successor")
_STEPS_THAT_END_A_NAME = ("rename_group", "update_profile", "delete_group", "delete_user")


class Name(NamedTuple):
    """In lower case."""

    #: user, group or library.
    kind: str
    name: str
    #: A group's. Empty for a global group and for the other kinds. In a name that is looked for, None is any.
    library: str | None

    def means(self, other: "Name") -> bool:
        return self[:2] == other[:2] and self.library in (None, other.library)


class NameChange(NamedTuple):
    system: str
    kind: str
    library: str
    old: str
    #: None: it was deleted.
    new: str | None


def fields_of(command: Command) -> Fields:
    """With its type, without which a library's member would read as a library's own group."""
    return {"command_type": command.type, **command.echo()}


def users_in(fields: Fields) -> Iterator[str]:
    return (str(fields[name]).casefold() for name in _user_fields(fields))


def receivers_in(fields: Fields) -> Iterator[str]:
    """Whoever is handed another user's access."""
    return (str(fields[name]).casefold() for name in _RECEIVERS if fields.get(name))


def groups_in(fields: Fields) -> Iterator[tuple[str, str]]:
    """Library and name. A global group's library is empty."""
    for group in (fields, *(fields.get("groups") or ())):
        library = "" if _library_in(group) else str(group.get("domain") or "")
        for name in ("group", "new_name") if group.get("group") else ():
            if group.get(name):
                yield library.casefold(), str(group[name]).casefold()


def names_in(fields: Fields) -> set[Name]:
    """With the logins that a scheduled command acted on, where those had changed."""
    users = (*users_in(fields), *users_in(fields.get("renamed") or {}))
    library = _library_in(fields)
    return {
        *(Name("user", user, "") for user in users),
        *(Name("group", group, domain) for domain, group in groups_in(fields)),
        *([Name("library", library.casefold(), "")] if library else ()),
    }


def system_of(fields: Fields) -> str:
    """Where its names are unique."""
    return f"{fields.get('target') or TargetName.INFOROUTER}/{fields.get('company_id') or ''}".casefold()


def may_be_one_system(one: str, other: str) -> bool:
    """No result says which company is the default, so a command that names none may be in any."""
    return one == other or any(a.endswith("/") and b.startswith(a) for a, b in ((one, other), (other, one)))


def is_undo_check(fields: Fields) -> bool:
    """A dry run by which an undo's preview reads the target. Nobody meant to run its command."""
    return bool(fields.get("dry_run")) and fields["command_source"] == UNDO_SOURCE


def name_change(result: Fields) -> NameChange | None:
    """The rename or deletion that a result's data tells of."""
    deletes = result.get("delete") or result["command_type"] == GroupDeleteRequested.__name__
    if not (deletes or result.get("new_name")):
        return None
    done = (step["action"] for step in result.get("steps", ()) if step["status"] == StepStatus.DONE)
    # Only the replay of a rename that was in doubt finds the new name in place.
    is_found_done = not deletes and str(result.get("reason")).endswith("already as asked")
    is_done = is_found_done or any(action in _STEPS_THAT_END_A_NAME for action in done)
    if result["status"] != Status.APPLIED and not (is_done and result["status"] != Status.PLANNED):
        return None
    fields = {**result, **(result.get("renamed") or {})}
    kind, library = ("user", "") if fields.get("user") else ("group", fields.get("domain") or "")
    old, new = fields[kind].casefold(), None if deletes else fields["new_name"].casefold()
    return None if old == new else NameChange(system_of(fields), kind, library.casefold(), old, new)


def _user_fields(fields: Fields) -> Iterator[str]:
    renamed = ("new_name",) if fields.get("user") else ()
    return (name for name in (*_USER_FIELDS, *renamed) if fields.get(name))


def _library_in(fields: Fields) -> str | None:
    """The library whose members the command changes."""
    model = COMMAND_TYPES.get(fields.get("command_type") or "")
    return fields.get("domain") if model and issubclass(model, DomainMemberCommand) else None


@dataclass(frozen=True, slots=True, kw_only=True)
class Names:
    """A user and a group to look for, in any role and in any case."""

    user: str | None = None
    #: A name, or library/name.
    group: str | None = None
    #: None: any library. Empty: global groups only.
    domain: str | None = None

    def wanted(self) -> list[list[Name]]:
        """For the user and for the group, if given: the names that it can mean."""
        found = [[Name("user", self.user.casefold(), "")]] if self.user else []
        if self.group:
            text, domain = self.group.casefold(), self.domain and self.domain.casefold()
            splits = [(text[at + 1 :], text[:at]) for at, letter in enumerate(text) if letter == "/"]
            local = [Name("group", name, library) for name, library in splits if domain in (None, library)]
            found.append([Name("group", text, domain), *local])
        return found


def touches(fields: Fields) -> Touches:
    """The order of two commands matters if they share a subject and either of them changes it.

    So it does not for two members of one group, or two leavers with one successor.
    Case and company are ignored, which can only make more commands depend on each other.
    """
    target = str(fields.get("target") or TargetName.INFOROUTER)
    user, library = str(fields.get("user") or "").casefold(), _library_in(fields)
    is_membership = bool(library or (user and fields.get("group")))
    found: set[tuple[Subject, bool]] = set()
    for name in _user_fields(fields):
        changes = not is_membership and name not in _RECEIVERS
        found.add(((target, "user", str(fields[name]).casefold()), changes))
    for domain, group in groups_in(fields):
        found.add(((target, "group", domain, group), not user and not library))
        if is_membership and user:
            found.add(((target, "member", domain, group, user), True))
        if domain and user:  # Leaving a library takes its groups away too.
            found.add(((target, "library", domain, "user", user), False))
    if library:
        member = ("user", user) if user else ("group", str(fields.get("group")).casefold())
        found.add(((target, "library", library.casefold(), *member), True))
    return frozenset(found)


def conflicting_touches(touched: Touches) -> Iterator[tuple[Subject, bool]]:
    """The touches that conflict with these."""
    for subject, changes in touched:
        yield subject, True
        if changes:
            yield subject, False


def describe(fields: Fields) -> str:
    """A few words for a table, such as `Finance/Admins -> Managers`."""
    if cancelled := fields.get("cancels_id"):
        return f"command {cancelled}"
    group = "/".join(str(fields[name]) for name in ("domain", "group") if fields.get(name))
    subject = " in ".join(
        str(part) for part in (fields.get("user") or fields.get("from_user"), group) if part
    )
    if library := _library_in(fields):
        role = "as manager of" if fields.get("manager") else "in"
        subject = f"{fields.get('user') or fields.get('group')} {role} library {library}"
    becomes = fields.get("new_name") or fields.get("to_user") or fields.get("successor")
    target = fields.get("target")
    elsewhere = f" ({target})" if subject and target not in (None, TargetName.INFOROUTER) else ""
    return (f"{subject} -> {becomes}" if becomes else subject) + elsewhere
