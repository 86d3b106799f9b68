"""The XML and SOAP 1.1 that both simulators read and write."""

import re

from lxml import etree

ENVELOPE_NAMESPACE = "http://schemas.xmlsoap.org/soap/envelope/"
Element = etree._Element

_PARSER = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
_SPECIAL = re.compile(r'[&<>"\x00-\x1f]')
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"}


class BadEnvelope(Exception):
    """The request is not SOAP that this server can read."""


def escape(text: str) -> str:
    """Safe in element text and in a double-quoted attribute."""
    return _SPECIAL.sub(lambda found: _ENTITIES.get(found[0]) or f"&#{ord(found[0])};", text)


def open_envelope(body: bytes) -> tuple[Element | None, Element]:
    """The header, if there is one, and the operation's element."""
    try:
        root = etree.fromstring(body, _PARSER)
    except etree.XMLSyntaxError as error:
        raise BadEnvelope(f"The request is not well-formed XML (line {error.lineno}).") from error
    if root.getroottree().docinfo.internalDTD is not None:
        raise BadEnvelope("A SOAP message must not contain a DTD.")
    if root.tag != f"{{{ENVELOPE_NAMESPACE}}}Envelope":
        raise BadEnvelope("The root element is not a SOAP 1.1 Envelope.")
    content = root.find(f"{{{ENVELOPE_NAMESPACE}}}Body")
    if content is None or len(content) != 1:
        raise BadEnvelope("The Body must hold exactly one element.")
    return root.find(f"{{{ENVELOPE_NAMESPACE}}}Header"), content[0]


def envelope(content: str) -> str:
    return (
        f'<soap:Envelope xmlns:soap="{ENVELOPE_NAMESPACE}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">'
        f"<soap:Body>{content}</soap:Body></soap:Envelope>"
    )


def fault(code: str, text: str, detail: str = "") -> str:
    return envelope(
        f"<soap:Fault><faultcode>soap:{code}</faultcode><faultstring>{escape(text)}</faultstring>"
        f"{detail}</soap:Fault>"
    )
