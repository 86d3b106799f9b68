"""Turns an operation's outcome into an HTTP response, in the shape the profile and switches ask for."""

import re

from aiohttp import web

from idbridge.sandbox import soap
from idbridge.sandbox.inforouter import errors
from idbridge.sandbox.inforouter.bindings import NAMESPACE
from idbridge.sandbox.inforouter.context import Answer, Context
from idbridge.sandbox.inforouter.switches import Switches

_BOOLEAN = re.compile(
    r'\b(success|public|exists|Enabled|ReadOnlyUser|Is\w+|isAuthenticated)="(?i:(true|false))"'
)


def success(context: Context, answer: Answer) -> web.Response:
    switches = context.switches
    attributes: dict[str, object] = {"success": "true"}
    if _root(context) == "response":
        attributes["error"] = ""
    late_transfer = context.operation.is_transfer and context.profile == "9.0-late"
    if switches.error_code_attribute and (late_transfer or switches.code_on_every_success):
        attributes[switches.error_code_attribute] = 0
    response = _respond(context, {**attributes, **answer.attributes}, answer.content)
    if switches.ticket_cookie and "ticket" in answer.attributes:
        response.set_cookie("ticket", str(answer.attributes["ticket"]))
    return response


def failure(context: Context, code: int | None, text: str) -> web.Response:
    attributes: dict[str, object] = {"success": "false", "error": text}
    if code is not None and context.switches.error_code_attribute:
        attributes[context.switches.error_code_attribute] = code
    return _respond(context, attributes, "")


def worded(context: Context, problem: errors.Problem) -> tuple[int | None, str]:
    if context.operation.is_transfer and context.profile == "9.0-early":
        problem = errors.early_transfer_problem(problem)
    return problem.code, errors.wording(problem, context.old, context.language, context.switches)


def xml_response(xml: str, switches: Switches, status: int = 200) -> web.Response:
    charset = switches.charset
    if switches.xml_declaration:
        xml = f'<?xml version="1.0" encoding="{charset}"?>\r\n{xml}'
    body = xml.encode("utf-8-sig" if switches.bom and charset == "utf-8" else charset)
    content_type = switches.content_type.replace("{charset}", charset)
    return web.Response(status=status, body=body, headers={"Content-Type": content_type})


def _root(context: Context) -> str:
    root = context.switches.root_element or context.operation.root
    return root if root != "root-in-8" else "root" if context.old else "response"


def _respond(context: Context, attributes: dict[str, object], content: str) -> web.Response:
    root, name = _root(context), context.operation.name
    start = root + "".join(f' {key}="{soap.escape(str(value))}"' for key, value in attributes.items())
    if context.binding == "soap":
        start += ' xmlns=""'
    xml = f"<{start}>{content}</{root}>" if content else f"<{start} />"
    if case := context.switches.boolean_case:
        xml = _BOOLEAN.sub(lambda found: f'{found[1]}="{getattr(found[2], case)()}"', xml)
    if context.binding == "soap":
        result = f"<{name}Result>{xml}</{name}Result>"
        xml = soap.envelope(f'<{name}Response xmlns="{NAMESPACE}">{result}</{name}Response>')
    return xml_response(xml, context.switches)
