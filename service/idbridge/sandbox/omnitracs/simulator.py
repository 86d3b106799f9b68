"""The Omnitracs simulator's server."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Unpack

from aiohttp import web
from lxml import etree

from idbridge.sandbox import soap
from idbridge.sandbox.calls import MASK, Call
from idbridge.sandbox.control import set_switches
from idbridge.sandbox.omnitracs import groups, members, render, schema, users
from idbridge.sandbox.omnitracs.context import Context, Operation, WSException
from idbridge.sandbox.omnitracs.directory import Directory
from idbridge.sandbox.omnitracs.security import Security, SecurityFault
from idbridge.sandbox.omnitracs.switches import Switches
from idbridge.sandbox.serving import Exchange, ServerOptions, Simulator

OPERATIONS = {each.name: each for module in (groups, members, users) for each in module.OPERATIONS}


class OmnitracsSimulator(Simulator):
    """`username` is the bare user id; on the wire it is `login`. `username` and `password` can be changed."""

    directory: Directory
    switches: Switches

    def __init__(
        self,
        *,
        company_id: str = "EXAMPLECO",
        username: str = "IDSYNC",
        password: str = "simulated-<&>-password-0001",
        switches: Mapping[str, Any] | None = None,
        **options: Unpack[ServerOptions],
    ) -> None:
        super().__init__(**options)
        self.switches = Switches()
        set_switches(self.switches, switches or {})
        self.directory = Directory(company_id, username, password)
        self._security = Security(self.directory, self.switches)

    @property
    def url(self) -> str:
        return super().url + self.switches.path

    @property
    def company_id(self) -> str:
        return self.directory.company_id

    @property
    def username(self) -> str:
        return self.directory.account_id

    @username.setter
    def username(self, user_id: str) -> None:
        accounts = self.directory.company().users
        if accounts.get(user_id, self.directory.account) is not self.directory.account:
            raise ValueError(f"The id {user_id!r} is already taken.")
        accounts[user_id] = accounts.pop(self.username)
        self.directory.account_id = user_id

    @property
    def login(self) -> str:
        return f"{self.username}@{self.company_id}"

    @property
    def password(self) -> str:
        return self.directory.account.password

    @password.setter
    def password(self, password: str) -> None:
        self.directory.account.password = password

    @property
    def failed_logins(self) -> int:
        return self._security.failed_logins

    def expire_tickets(self) -> None:
        """There are none: every request carries the password."""

    def _receive(self, request: web.BaseRequest, path: str, body: bytes) -> Exchange:
        call = Call("", {}, "soap")
        for wrong, status, reason in (
            (path not in (self.switches.path, self.switches.group_path), 404, "No service at this path"),
            (request.method != "POST", 405, "Only POST is served"),
            (request.content_type != "text/xml", 415, "SOAP 1.1 is sent as text/xml"),
        ):
            if wrong:
                return Exchange.rejected(call, reason, web.Response(status=status))
        try:
            header, element = soap.open_envelope(body)
            name = etree.QName(element)
            call.operation = name.localname
            if request.headers.get("SOAPAction") not in ('""', ""):
                raise soap.BadEnvelope("The SOAPAction header must be present and empty.")
            operation = OPERATIONS.get(name.localname)
            if operation is None or (path, name.namespace) != self._address(operation):
                raise soap.BadEnvelope(f"No such operation at this endpoint: {name.text}")
            values = schema.read_fields(element, operation.name, operation.signature, self.switches)
        except soap.BadEnvelope as error:
            return Exchange.rejected(call, str(error), self._fault(soap.fault("Client", str(error))))
        call.is_write = operation.write
        call.params = {
            key: MASK if key == "password" and text else text for key, text in schema.flatten(values)
        }
        return Exchange(call, partial(self._apply, operation, header, values, call), self._refuse)

    def _address(self, operation: Operation) -> tuple[str, str]:
        switches = self.switches
        if operation in users.OPERATIONS:
            return switches.path, switches.namespace
        return switches.group_path or switches.path, switches.group_namespace or switches.namespace

    def _apply(
        self, operation: Operation, header: soap.Element | None, values: dict[str, Any], call: Call
    ) -> web.Response:
        try:
            context = Context(self.directory, self.switches, operation, *self._security.authenticate(header))
            content = operation.handler(context, *values.values())
        except SecurityFault as fault:
            call.error = fault.code
            return self._fault(fault.xml())
        except WSException as error:
            call.error = error.text if error.number is None else f"{error.number:03d} {error.text}"
            return self._refuse(error.number, error.text)
        as_create = operation.name == "editGlobalGroup" and self.switches.edit_answers_as_create
        tag = f"p1:{'createGlobalGroup' if as_create else operation.name}Response"
        start = f'{tag} xmlns:p1="{soap.escape(self._address(operation)[1])}"'
        return _xml(soap.envelope(f"<{start}>{content}</{tag}>" if content else f"<{start}/>"), 200)

    def _refuse(self, number: int | None, text: str) -> web.Response:
        return self._fault(render.exception(number, text, self.switches))

    def _fault(self, xml: str) -> web.Response:
        return _xml(xml, self.switches.fault_status)


def _xml(xml: str, status: int) -> web.Response:
    return web.Response(
        status=status, text=f'<?xml version="1.0" encoding="utf-8"?>{xml}', content_type="text/xml"
    )
