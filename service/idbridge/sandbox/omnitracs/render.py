"""Return values and faults as XML."""

from collections.abc import Mapping

from idbridge.sandbox import soap
from idbridge.sandbox.omnitracs.context import Context
from idbridge.sandbox.omnitracs.model import Group, User
from idbridge.sandbox.omnitracs.switches import Switches

_NUMBER_FORMATS = {
    "leading": "{number:03d} {text}",
    "bracketed": "[{number:03d}] {text}",
    "labelled": "WSException {number:03d}: {text}",
    "trailing": "{text} ({number:03d})",
    "none": "{text}",
}


def element(name: str, content: str | None) -> str:
    return f'<{name} xsi:nil="true"/>' if content is None else f"<{name}>{content}</{name}>"


def fields(context: Context, values: Mapping[str, str | bool | None]) -> str:
    def text(value: str | bool | None) -> str | None:
        if isinstance(value, bool):
            return str(int(value)) if context.switches.numeric_booleans else str(value).lower()
        return value and soap.escape(value)

    return "".join(element(name, text(value)) for name, value in values.items())


def returned(context: Context, content: str | None) -> str:
    return element(f"{context.operation.name}Return", content)


def array(context: Context, item_name: str, items: list[str]) -> str:
    if not items and context.switches.empty_array == "nil":
        return returned(context, None)
    return returned(context, "".join(element(item_name, item) for item in items))


def group(context: Context, group_id: str, item: Group) -> str:
    return fields(
        context,
        {
            "id": group_id,
            "description": item.description,
            "limitHistory": item.limit_history,
            "visibleToUnlimitedUsers": item.visible_to_unlimited_users,
        },
    )


def user(context: Context, company_id: str, user_id: str, item: User) -> str:
    own: dict[str, str | bool | None] = {
        "companyId": company_id,
        "email": item.email,
        "firstName": item.first_name,
        "forcePwdReset": item.force_password_reset,
        "id": user_id,
        "lastName": item.last_name,
        "lockedOut": item.locked_out,
        "obeyDst": item.obey_dst,
        "pagerEmail": item.pager_email,
        "qspInstance": item.qsp_instance,
    }
    role = {"description": f"{item.role} role", "name": item.role}
    zone = dict.fromkeys(("dstLongName", "dstShortName", "gmtOffset", "name", "stdLongName", "stdShortName"))
    zone |= {"gmtOffset": "0", "name": item.time_zone}
    return (
        fields(context, own)
        + element("role", fields(context, role))
        + element("timeZone", fields(context, zone))
    )


def exception(number: int | None, text: str, switches: Switches) -> str:
    numbered = (
        text if number is None else _NUMBER_FORMATS[switches.fault_number].format(number=number, text=text)
    )
    message = text if switches.fault_number_in == "faultstring" else numbered
    detail = (
        '<detail><e:WSException xmlns:e="http://exception.sharedws">'
        f"<message>{soap.escape(message)}</message></e:WSException></detail>"
    )
    return soap.fault("Server", text if switches.fault_number_in == "message" else numbered, detail)
