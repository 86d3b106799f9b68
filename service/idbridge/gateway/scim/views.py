"""An account or a group as a SCIM resource.

Providers need values back as they sent them. Where infoRouter has changed since, its value is shown.
"""

from typing import Any

from scim2_models import InvalidValueException, Meta

from idbridge.gateway.scim import schema
from idbridge.gateway.scim.records import Link, encode
from idbridge.targets.inforouter.records import Group, User

MAX_LINK_BYTES = 4096


def show_user(user: User, link: Link | None) -> schema.User:
    names = {"givenName": user.first_name or None, "familyName": user.last_name or None}
    emails = [{"value": user.email, "type": "work", "primary": True}] if user.email else None
    shown: dict[str, Any] = {"userName": user.name, "name": names, "emails": emails}
    if link and link.sent:
        is_unchanged = {
            "userName": link.name == user.name,
            "name": (link.first_name, link.last_name) == (user.first_name, user.last_name),
            "emails": link.email == user.email,
        }
        changed = {name: value for name, value in shown.items() if not is_unchanged[name]}
        shown = {"userName": user.name} | link.sent | changed
    active = None if link and link.active_is_removed else user.enabled
    meta = Meta(resource_type="User")
    return schema.User.model_validate(shown | {"id": str(user.id), "active": active, "meta": meta})


def show_group(group: Group, link: Link | None, name_at_provider: str) -> schema.Group:
    sent = link.sent if link else {}
    name = sent["displayName"] if link and link.name == group.name else name_at_provider
    meta = Meta(resource_type="Group")
    return schema.Group(id=str(group.id), external_id=sent.get("externalId"), display_name=name, meta=meta)


def user_link(user: User, sent: dict[str, Any], **marks: bool) -> Link:
    profile = {"first_name": user.first_name, "last_name": user.last_name, "email": user.email}
    return Link.model_validate(
        {"version": 1, "name": user.name, "enabled": user.enabled, "sent": sent} | profile | marks
    )


def attributes_of(resource: schema.User | schema.Group) -> dict[str, Any]:
    attributes = resource.model_dump(mode="json", exclude_none=True)
    return {name: attributes[name] for name in attributes if name not in ("schemas", "id", "meta", "active")}


def as_sent(resource: schema.User | schema.Group) -> dict[str, Any]:
    sent = attributes_of(resource)
    if len(encode(Link(version=1, name="", sent=sent))) > MAX_LINK_BYTES:
        raise InvalidValueException(detail=f"The attributes take more than {MAX_LINK_BYTES:,} bytes.")
    return sent


def profile_of(user: schema.User) -> dict[str, str]:
    """What infoRouter can hold of it, the login apart. What is left out stays as it is."""
    emails = sorted(user.emails or (), key=lambda each: (not each.primary, each.type != "work"))
    profile = {
        "first_name": user.name and user.name.given_name,
        "last_name": user.name and user.name.family_name,
        "email": next((each.value for each in emails if each.value), None),
    }
    return {name: value.strip() for name, value in profile.items() if value and value.strip()}
