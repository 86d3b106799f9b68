"""Reads a request's elements against the types of the service, as a strict SOAP engine would."""

from collections.abc import Iterator
from typing import Any

from lxml import etree

from idbridge.sandbox.omnitracs.switches import Switches
from idbridge.sandbox.soap import BadEnvelope, Element

_NIL = "{http://www.w3.org/2001/XMLSchema-instance}nil"
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
# Fields in wire order, as `name` (a string) or `name:type`.
_TYPES = {
    "GlobalGroup": "id description limitHistory:bool visibleToUnlimitedUsers:bool",
    "GlobalGroupMember": "id type",
    "User": "companyId email firstName forcePwdReset:bool id lastName lockedOut:bool obeyDst:bool pagerEmail "
    "qspInstance role:Role timeZone:TimeZone",
    "Role": "description name",
    "TimeZone": "dstLongName dstShortName gmtOffset name stdLongName stdShortName",
}
# The vendor describes what leaving out parts of an editUser call does, so that has to work.
_MAY_OMIT = ("editUser", "User", "Role", "TimeZone")


def read_fields(element: Element, type_name: str, signature: str, switches: Switches) -> dict[str, Any]:
    """Every field of the signature, with None for one that is nil or left out."""
    types = {name: kind for name, _, kind in (field.partition(":") for field in signature.split())}
    sent = [_local_name(child) for child in element]
    for name in sent:
        if name not in types or sent.count(name) > 1:
            raise BadEnvelope(f"Unexpected element '{name}' in {type_name}.")
    order_is_known = switches.checks_order and type_name != "TimeZone"
    if order_is_known and sent != [name for name in types if name in sent]:
        raise BadEnvelope(f"The elements of {type_name} must come in this order: {', '.join(types)}.")
    if switches.omitted_elements_fail and type_name not in _MAY_OMIT and len(sent) < len(types):
        missing = next(name for name in types if name not in sent)
        raise BadEnvelope(f"Element '{missing}' is missing from {type_name}; send it with xsi:nil.")
    values = {name: _read(child, types[name], switches) for name, child in zip(sent, element, strict=True)}
    return {name: values.get(name) for name in types}


def flatten(value: Any, path: str = "") -> Iterator[tuple[str, str]]:
    """Pairs such as ("group/id", "North") and ("membersToAdd/0/id", "ADA"); nil values are left out."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from flatten(item, f"{path}/{key}" if path else str(key))
    elif value is not None:
        yield path, str(value).lower() if isinstance(value, bool) else str(value)


def _read(element: Element, kind: str, switches: Switches) -> Any:
    if element.get(_NIL) in ("true", "1"):
        return None
    if kind.endswith("[]"):
        if any(_local_name(child) != kind[:-2] for child in element):
            raise BadEnvelope(f"The items of '{element.tag}' must be {kind[:-2]} elements.")
        return [_read(child, kind[:-2], switches) for child in element]
    if kind in _TYPES:
        return read_fields(element, kind, _TYPES[kind], switches)
    if len(element):
        raise BadEnvelope(f"Element '{element.tag}' takes text only.")
    text = element.text or ""
    try:
        return _BOOLEANS[text.strip()] if kind == "bool" else int(text) if kind == "int" else text
    except (KeyError, ValueError):
        raise BadEnvelope(f"Element '{element.tag}' is not a valid {kind}.") from None


def _local_name(element: Element) -> str:
    name = etree.QName(element)
    if name.namespace:
        raise BadEnvelope(f"Element '{name.localname}' must be unqualified, but is in {name.namespace}.")
    return name.localname
