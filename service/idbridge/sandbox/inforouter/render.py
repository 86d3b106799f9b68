"""Users, groups and libraries as the XML of an answer."""

from collections.abc import Iterable
from datetime import UTC, datetime

from idbridge.sandbox.inforouter.context import Context
from idbridge.sandbox.inforouter.model import Group, Library, User, name_order
from idbridge.sandbox.soap import escape

_SOME_DAY = datetime(2026, 1, 15, 10, 30, tzinfo=UTC)


def group(context: Context, item: Group) -> str:
    library = item.library
    library_name = escape(library.name) if library else "" if context.old else "*"
    item.xml = (
        f'<usergroup GroupID="{item.id}" GroupName="{escape(item.name)}" '
        f'DomainID="{library.id if library else 0}" DomainName="{library_name}" public="{item.public}" />'
    )
    return _as_reported(context, item.xml)


def groups(context: Context, items: Iterable[Group], container: str = "usergroups") -> str:
    return _as_reported(context, _wrap(container, [item.xml or group(context, item) for item in items]))


def _as_reported(context: Context, xml: str) -> str:
    if context.switches.reports_visibility:
        return xml
    return xml.replace(' public="True"', "").replace(' public="False"', "")


def user(context: Context, item: User, date: str = "") -> str:
    date = date or escape(_SOME_DAY.strftime(context.switches.date_format))
    login = escape(item.last_login.strftime(context.switches.date_format)) if item.last_login else date
    return (
        f'<User exists="true" UserID="{item.id}" FirstName="{escape(item.first_name)}" '
        f'LastName="{escape(item.last_name)}" Email="{escape(item.email)}" Enabled="{_flag(item.enabled)}" '
        f'UserName="{escape(item.name)}" Domain="{escape(item.local_to.name) if item.local_to else ""}" '
        f'LastLogonDate="{login}" LastPasswordChangeDate="{date}" '
        f'AuthenticationAuthority="{escape(item.authentication_source)}" '
        f'ReadOnlyUser="{_flag(item.read_only)}">'
        f"<Preferences />{'' if context.old else '<Propertysets />'}</User>"
    )


def users(context: Context, items: Iterable[User], *, details: bool = True) -> str:
    date = escape(_SOME_DAY.strftime(context.switches.date_format))
    ordered = sorted(items, key=lambda item: (item.first_name.lower(), item.last_name.lower(), item.id))
    return _wrap("users", [user(context, item, date) if details else _brief_user(item) for item in ordered])


def user_page(context: Context, items: Iterable[User], *, details: bool) -> str:
    return _wrap("users", [user(context, item) if details else _brief_user(item) for item in items])


def _brief_user(item: User) -> str:
    return (
        f'<User UserID="{item.id}" UserName="{escape(item.name)}" FirstName="{escape(item.first_name)}" '
        f'LastName="{escape(item.last_name)}" Email="{escape(item.email)}" Enabled="{_flag(item.enabled)}" />'
    )


def libraries(items: Iterable[Library]) -> str:
    return _wrap(
        "domains",
        [
            f'<domain DomainID="{item.id}" DomainName="{escape(item.name)}" AnonymousDomain="FALSE" '
            f'IsArchive="{_flag(item.archived)}" IsHidden="{_flag(item.hidden)}" WelcomeMessage="" />'
            for item in sorted(items, key=name_order)
        ],
    )


def _wrap(container: str, fragments: list[str]) -> str:
    return f"<{container}>{''.join(fragments)}</{container}>" if fragments else f"<{container} />"


def _flag(value: bool) -> str:
    return "TRUE" if value else "FALSE"
