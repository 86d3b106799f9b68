"""/Groups: what each request does to an infoRouter group."""

import asyncio
from collections.abc import Callable
from typing import Any

from scim2_models import InvalidValueException, ScimFilter, UniquenessException

from idbridge.gateway.scim import errors, schema
from idbridge.gateway.scim.bodies import Membership, Operation, read_id
from idbridge.gateway.scim.changes import Change, Changes, ChangeSender, raise_any_failure
from idbridge.gateway.scim.directory import Directory
from idbridge.gateway.scim.filters import demands, is_same, names_attribute
from idbridge.gateway.scim.records import GROUP, Link
from idbridge.gateway.scim.store import Store
from idbridge.gateway.scim.users import UserResources
from idbridge.gateway.scim.views import as_sent, show_group
from idbridge.intake.feeds.mapping import Mapping
from idbridge.messages.commands import (
    GroupCreateRequested,
    GroupDeleteRequested,
    GroupMemberAddRequested,
    GroupMemberRemoveRequested,
    GroupRenameRequested,
    SeenAccount,
)
from idbridge.settings import Settings
from idbridge.targets.branches import for_each
from idbridge.targets.inforouter.records import Group

#: Members are queued in growing batches, so that a request which runs out of time has made progress.
FIRST_BATCH, LARGEST_BATCH = 8, 500
_EXISTS, _NAME, _MEMBER = "exists", "name", "member/"
_SCOPE = "IDBRIDGE_PROTECTED_GROUPS, IDBRIDGE_FEED_GROUPS and IDBRIDGE_FEED_GROUP_DOMAIN"


class GroupResources:
    """A resource leaves here without its members, which are too many for the library's models."""

    own_attribute = "members"

    def __init__(
        self,
        settings: Settings,
        directory: Directory,
        store: Store,
        sender: ChangeSender,
        users: UserResources,
    ) -> None:
        self._directory, self._store, self._sender, self._users = directory, store, sender, users
        self._names, self._domain = Mapping(settings), settings.feed_group_domain

    async def get(self, id: int) -> schema.Group:
        return self._show(await self._require(id))

    async def members(self, ids: list[int]) -> list[list[int]]:
        groups = await self._followed()
        if not groups.keys() >= set(ids):
            raise errors.changed_meanwhile("group")
        members = await for_each([groups[id] for id in ids], self._directory.members)
        await self._require_same([groups[id] for id in ids])
        return [sorted(each) for each in members]

    async def search(self, filter: ScimFilter[Any] | None, page: slice) -> tuple[int, list[schema.Group]]:
        followed, demanded, matches, ids = await self._followed(), demands(filter), [], []
        groups = list(followed.values())
        if filter is None:
            return len(groups), [self._show(group) for group in groups[page]]
        if "id" in demanded:
            ids = [asked_id] if (asked_id := read_id(demanded["id"])) else []
            groups = [group for group in groups if group.id in ids]
        elif "externalid" in demanded:
            ids = self._store.index.with_external_id(GROUP, demanded["externalid"])
            groups = [group for group in groups if group.id in ids]
        elif "displayname" in demanded:
            asked, name = demanded["displayname"], self._names.group_name(demanded["displayname"]) or ""
            ids = self._store.index.with_name(GROUP, asked, name)
            # The group that was provisioned under this name comes first: the mapping may have changed.
            linked = [
                each for each in groups if each.id in ids and is_same(self._show(each).display_name, asked)
            ]
            groups = linked or [group for group in groups if is_same(group.name, name)]
        if not groups:
            await self._require_gone([id for id in ids if id not in followed])
        for group in groups:
            shown = self._show(group)
            if names_attribute(filter, "members"):
                members = map(str, await self._directory.members(group))
                shown.members = [
                    schema.Member(value=id) for id in members if demanded.get("members", id) == id
                ]
            matches += [self._show(group)] if filter.match(shown) else []
            await asyncio.sleep(0)
        return len(matches), matches[page]

    async def create(self, wanted: schema.Group, operations: list[Operation]) -> schema.Group:
        membership, sent, name = Membership.read(operations), as_sent(wanted), self._name(wanted)
        if membership.problems:
            raise membership.problems[0]
        data = self._sender.data(GroupCreateRequested, group=name, domain=self._domain)
        changes = self._sender.begin(f"new {GROUP}/{name.casefold()}")
        group, is_ours = await changes.create(
            Change(_EXISTS, data, is_kept=True),
            lambda: self._named(name),
            lambda found: bool(self._store.index.link(GROUP, found.id)),
        )
        if group is None or not is_ours:
            raise _taken(group) if group else errors.changed_meanwhile("group")
        if membership.wanted:
            await self._set_members(group, membership, self._sender.begin(f"{GROUP}/{group.id}"))
        await self._link(group, sent)
        await changes.forget_kept()
        return self._show(group)

    async def update(
        self, id: int, operations: list[Operation], edit: Callable[[schema.Group], schema.Group] | None
    ) -> schema.Group:
        """Members come first, so that a rename which fails does not keep anyone in the group."""
        membership, changes = Membership.read(operations), self._sender.begin(f"{GROUP}/{id}")
        group = await self._require(id)
        if not self._store.index.link(GROUP, id):
            await self._link(group, as_sent(self._show(group)))
        if membership:
            await self._set_members(group, membership, changes)
        if edit:
            wanted = edit(self._show(group))
            sent = as_sent(wanted)
            # Okta repeats the name with every change, and the mapping may have changed since.
            is_renamed = wanted.display_name != self._show(group).display_name
            group = await self._rename(group, self._name(wanted) if is_renamed else group.name, changes)
            await self._link(group, sent)
        return self._show(group)

    async def delete(self, id: int) -> None:
        changes = self._sender.begin(f"{GROUP}/{id}")
        if group := (await self._followed()).get(id):
            data = GroupDeleteRequested(group=group.name, domain=self._domain)
            await changes.make([Change(_EXISTS, data, is_kept=True)])
            if any(each.id == id for each in await self._directory.groups()):
                raise errors.changed_meanwhile("group")
        else:
            await self._require_gone([id])
            if _EXISTS not in changes.earlier:  # Else this is a retry, which may be ahead of the result.
                raise errors.no_such("group")
        await self._store.put_link(GROUP, id, None)
        await changes.forget_kept()

    async def _set_members(self, group: Group, membership: Membership, changes: Changes) -> None:
        """Removals come first, and a member that cannot be changed stops no other."""
        began, members = self._sender.clock.monotonic(), await self._directory.members(group)
        await self._require_same([group])
        unsettled = {int(each.removeprefix(_MEMBER)) for each in changes.earlier if each.startswith(_MEMBER)}
        wanted = dict.fromkeys([*members, *unsettled], False) if membership.removes_others else {}
        wanted |= {id: joins for text, joins in membership.wanted.items() if (id := read_id(text))}
        unknown, problems = [text for text in membership.wanted if not read_id(text)], [*membership.problems]

        async def change_for(id: int) -> Change | None:
            if (login := members.get(id)) is None and (user := await self._users.find(id, asked_at=began)):
                login = user.name
            if login is None:
                unknown.extend([str(id)] if wanted[id] else [])
                return None
            model = GroupMemberAddRequested if wanted[id] else GroupMemberRemoveRequested
            seen = SeenAccount(user_id=id)
            data = self._sender.data(
                model, group=group.name, domain=self._domain, user=login, if_unchanged=seen
            )
            return Change(f"{_MEMBER}{id}", data, is_made=wanted[id] == (id in members))

        async def change_if_possible(id: int) -> Change | None:
            try:
                return await change_for(id)
            except InvalidValueException as problem:
                problems.append(problem)
                return None

        queued = []
        for joins in (False, True):
            due = [
                id for id in wanted if wanted[id] == joins and (joins != (id in members) or id in unsettled)
            ]
            due.sort(key=unsettled.__contains__)  # A retry starts with those that it did not reach.
            size = FIRST_BATCH
            while due:
                batch = await for_each(due[:size], change_if_possible)
                due, size = due[size:], min(2 * size, LARGEST_BATCH)
                queued += await changes.queue(list(filter(None, batch)))
        ended = [await self._store.ended(command) for command in queued]
        if ended:
            await self._require_same([group])
        raise_any_failure(ended)
        if problems:
            raise problems[0]
        if unknown:
            raise InvalidValueException(
                detail=f"{len(unknown)} of the members are no infoRouter user, such as {unknown[0][:100]!r}. "
                "Provision them first. A group cannot be a member. The other members were changed."
            )

    async def _rename(self, group: Group, name: str, changes: Changes) -> Group:
        is_made = name == group.name
        if is_made and _NAME not in changes.earlier:
            return group
        data = self._sender.data(GroupRenameRequested, group=group.name, domain=self._domain, new_name=name)
        if not is_made and (holder := await self._named(name)) and holder.id != group.id:
            raise _taken(holder)
        await changes.make([Change(_NAME, data, is_made, goal=name)])
        if (group := await self._require(group.id)).name != name:
            raise errors.changed_meanwhile("group")
        return group

    async def _followed(self) -> dict[int, Group]:
        groups = await self._directory.groups()
        return {group.id: group for group in groups if self._names.name_at_provider(group.name)}

    async def _require(self, id: int) -> Group:
        if group := (await self._followed()).get(id):
            return group
        await self._require_gone([id])
        raise errors.no_such("group")

    async def _require_gone(self, ids: list[int]) -> None:
        """Before a provider is told that there is no such group."""
        for id in ids:
            link = self._store.index.link(GROUP, id)
            if link and await self._directory.has_group(id, link.domain):
                raise errors.out_of_reach(f"The group {link.name!r}", _SCOPE)

    async def _link(self, group: Group, sent: dict[str, Any]) -> None:
        link = Link(version=1, name=group.name, domain=self._domain or "", sent=sent)
        await self._store.put_link(GROUP, group.id, link)

    async def _require_same(self, groups: list[Group]) -> None:
        """What went by these names was about these groups."""
        names = {group.id: group.name for group in await self._directory.groups()}
        if any(names.get(group.id) != group.name for group in groups):
            raise errors.changed_meanwhile("group")

    async def _named(self, name: str) -> Group | None:
        groups = await self._directory.groups()
        return next((group for group in groups if is_same(group.name, name)), None)

    def _show(self, group: Group) -> schema.Group:
        name = self._names.name_at_provider(group.name) or group.name
        return show_group(group, self._store.index.link(GROUP, group.id), name)

    def _name(self, wanted: schema.Group) -> str:
        if (name := self._names.group_name(wanted.display_name or "")) is None:
            raise InvalidValueException(
                detail="idbridge does not follow a group of this name. Rename it or stop provisioning it, "
                "or change IDBRIDGE_FEED_GROUPS or IDBRIDGE_FEED_GROUP_PREFIX."
            )
        return name


def _taken(holder: Group) -> UniquenessException:
    return UniquenessException(detail=f"infoRouter already has a group {str(holder)!r}.")
