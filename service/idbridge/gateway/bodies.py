"""Reads a request's JSON, within the limits."""

import asyncio
import json
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

from aiohttp import HttpVersion11, web
from aiohttp.http import HttpProcessingError

from idbridge.gateway.limits import BODY_TIMEOUT, MAX_BODY_BYTES, MAX_NESTING
from idbridge.gateway.refusals import Refusal

MakeObject = Callable[[list[tuple[str, Any]]], dict[str, Any]]
_TOO_DEEP = f"The body is nested more than {MAX_NESTING} levels deep."


async def read_json(request: web.Request, make_object: MakeObject) -> object:
    """None if there is no body."""
    content = await _read(request)
    if not content.strip():
        return None
    try:
        document = json.loads(content.decode("utf-8-sig"), object_pairs_hook=make_object, parse_constant=_no)
    except RecursionError:
        raise malformed(_TOO_DEEP) from None
    except ValueError:
        raise malformed("The body is not JSON in UTF-8.") from None
    if any(depth > MAX_NESTING for depth, _ in enumerate(levels(document), 1)):
        raise malformed(_TOO_DEEP)
    return document


def levels(document: object) -> Iterator[list[Any]]:
    """The objects and arrays at each depth."""
    level: list[Any] = [document]
    while level := [node for node in level if isinstance(node, dict | list)]:
        yield level
        level = [child for node in level for child in (node.values() if isinstance(node, dict) else node)]


def malformed(message: str) -> Refusal:
    return Refusal(400, message, scim_type="invalidSyntax")


def _no(_constant: str) -> NoReturn:
    raise ValueError


async def _read(request: web.Request) -> bytes:
    too_large = Refusal(413, f"The body is larger than {MAX_BODY_BYTES:,} bytes.")
    if (request.content_length or 0) > MAX_BODY_BYTES:
        raise too_large
    if request.headers.get("Content-Encoding", "identity").lower() != "identity":
        raise Refusal(415, "The body must not be compressed.")
    try:
        async with asyncio.timeout(BODY_TIMEOUT):
            if (
                request.headers.get("Expect", "").lower() == "100-continue"
                and request.version == HttpVersion11
            ):
                await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
                request.writer.output_size = 0  # Else aiohttp takes the answer to have begun.
            return await request.read()
    except web.HTTPRequestEntityTooLarge:
        raise too_large from None
    except TimeoutError:
        raise Refusal(408, f"The body did not arrive within {BODY_TIMEOUT:g} s.") from None
    except (OSError, HttpProcessingError, web.RequestPayloadError):
        raise malformed("The body was cut short, or wrongly framed.") from None
