"""Reads XML from a server that we do not trust."""

import threading

from lxml import etree

from idbridge.targets.failures import TransientError

Element = etree._Element


class _PerThread(threading.local):
    def __init__(self) -> None:
        self.parser = etree.XMLParser(
            resolve_entities=False, load_dtd=False, no_network=True, remove_comments=True, remove_pis=True
        )


_LOCAL = _PerThread()


def parse_xml(body: bytes) -> Element:
    """The root element. Anything else, such as a proxy's error page, is no usable answer."""
    try:
        root = etree.fromstring(body.lstrip(), _LOCAL.parser)
    except etree.XMLSyntaxError:
        raise TransientError("the answer is not XML") from None
    if root.getroottree().docinfo.internalDTD is not None:
        raise TransientError("the answer holds a document type declaration, which is refused")
    return root


def local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2]
