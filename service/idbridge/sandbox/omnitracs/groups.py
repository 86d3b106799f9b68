"""Operations on global groups."""

from string import ascii_letters, digits
from typing import Any

from idbridge.sandbox.omnitracs import render
from idbridge.sandbox.omnitracs.context import Context, Operation, WSException, require_fields
from idbridge.sandbox.omnitracs.model import MEMBER_KINDS, Company, Group

Fields = dict[str, Any]
MAX_ID = 25
_MAX_DESCRIPTION = 100
_ALLOWED = frozenset(ascii_letters + digits + "<(+&!$*);-./,%>?:#@='")


def get(context: Context, company_id: str | None, group_id: str | None) -> str:
    company = context.company(company_id)
    require_fields(group_id)
    found = context.find(group_id, company.groups)
    if found is None:
        if context.switches.missing_group == "nil" and is_valid(context, group_id, MAX_ID):
            return render.returned(context, None)
        raise WSException(6, "Invalid group ID")
    content = render.group(context, found, company.groups[found])
    nested = context.switches.nested_group_return
    return render.returned(context, render.element("GlobalGroup", content) if nested else content)


def create(context: Context, company_id: str | None, sent: Fields | None) -> None:
    company = writable_company(context, company_id)
    sent = sent or {}
    require_fields(sent.get("id"), sent.get("limitHistory"), sent.get("visibleToUnlimitedUsers"))
    if not is_valid(context, sent["id"], MAX_ID):
        raise WSException(6, "Invalid group ID")
    if context.find(sent["id"], company.groups):
        raise WSException(7, "A group with this ID already exists")
    if not is_valid(context, sent["description"], _MAX_DESCRIPTION):
        raise WSException(8, "Invalid description")
    if len(company.groups) >= context.switches.max_groups:
        raise WSException(9, "The company has too many groups")
    company.groups[sent["id"]] = Group.model_validate(_attributes(sent))
    context.changed()


def edit(context: Context, company_id: str | None, group_id: str | None, sent: Fields | None) -> None:
    company = writable_company(context, company_id)
    sent = sent or {}
    require_fields(sent.get("limitHistory"), sent.get("visibleToUnlimitedUsers"))
    old_id, group = existing(context, company, group_id)
    new_id = sent["id"] or ""
    if group.system:
        raise WSException(10, "The group is maintained by the system")
    if not new_id.strip() or not is_valid(context, new_id, MAX_ID):
        raise WSException(8, "Invalid new group ID")
    if context.find(new_id, company.groups) not in (None, old_id):
        raise WSException(7, "A group with this ID already exists")
    if not is_valid(context, sent["description"], _MAX_DESCRIPTION):
        raise WSException(9, "Invalid description")
    for name, value in _attributes(sent).items():
        context.changed(getattr(group, name) != value)
        setattr(group, name, value)
    if new_id != old_id:
        _rename(context, company, old_id, new_id)


def delete(context: Context, company_id: str | None, group_id: str | None) -> None:
    company = writable_company(context, company_id)
    found, group = existing(context, company, group_id)
    if group.system:
        raise WSException(7, "The group is maintained by the system")
    del company.groups[found]
    company.drop_memberships("groups", found)
    context.changed()


def writable_company(context: Context, company_id: str | None) -> Company:
    company = context.company(company_id)
    context.require(context.caller.can_set_up_groups)
    return company


def existing(
    context: Context, company: Company, group_id: str | None, number: int | None = 6
) -> tuple[str, Group]:
    require_fields(group_id)
    found = context.find(group_id, company.groups)
    if found is None:
        raise WSException(number, "The group was not found")
    return found, company.groups[found]


def is_valid(context: Context, text: str | None, limit: int) -> bool:
    return not text or (len(text) <= limit and set(text) - _ALLOWED <= set(context.switches.extra_characters))


def _attributes(sent: Fields) -> Fields:
    description = sent["description"] or ""
    return {
        "description": description if description.strip() else None,
        "limit_history": sent["limitHistory"],
        "visible_to_unlimited_users": sent["visibleToUnlimitedUsers"],
    }


def _rename(context: Context, company: Company, old_id: str, new_id: str) -> None:
    group = company.groups[new_id] = company.groups.pop(old_id)
    for parent in company.groups.values():
        if old_id in parent.groups:
            parent.groups ^= {old_id, new_id}
    if not context.switches.members_survive_rename:
        for kind in MEMBER_KINDS.values():
            group.members(kind).clear()
    context.changed()


OPERATIONS = [
    Operation("getGlobalGroup", "companyId groupId", get),
    Operation("createGlobalGroup", "companyId group:GlobalGroup", create, write=True),
    Operation("editGlobalGroup", "companyId groupId group:GlobalGroup", edit, write=True),
    Operation("deleteGlobalGroup", "companyId groupId", delete, write=True),
]
