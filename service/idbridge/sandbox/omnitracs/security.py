"""The WS-Security header, and the lockout that bad logins lead to."""

from datetime import UTC, datetime

from idbridge.sandbox import soap
from idbridge.sandbox.omnitracs.context import find_id
from idbridge.sandbox.omnitracs.directory import Directory
from idbridge.sandbox.omnitracs.model import User
from idbridge.sandbox.omnitracs.switches import Switches

_OASIS = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
_WSSE_NAMESPACE = f"{_OASIS}wssecurity-secext-1.0.xsd"
_WSSE = f"{{{_WSSE_NAMESPACE}}}"
_WSU = f"{{{_OASIS}wssecurity-utility-1.0.xsd}}"
_PASSWORD_TEXT = f"{_OASIS}username-token-profile-1.0#PasswordText"


class SecurityFault(Exception):
    def __init__(self, code: str, text: str) -> None:
        self.code, self.text = code, text

    def xml(self) -> str:
        text = self.text.replace("]]>", "]]]]><![CDATA[>")
        return soap.envelope(
            f'<soap:Fault><faultcode xmlns:p55="{_WSSE_NAMESPACE}">p55:{self.code}</faultcode>'
            f"<faultstring><![CDATA[{text}]]></faultstring></soap:Fault>"
        )


class Security:
    def __init__(self, directory: Directory, switches: Switches) -> None:
        self.failed_logins = 0
        self._directory = directory
        self._switches = switches
        self._nonces: set[str] = set()

    def authenticate(self, header: soap.Element | None) -> tuple[str, User]:
        """The caller's company id, and the caller."""
        security = None if header is None else header.find(f"{_WSSE}Security")
        token = None if security is None else security.find(f"{_WSSE}UsernameToken")
        if security is None or token is None:
            raise SecurityFault("InvalidSecurity", "The request has no WS-Security UsernameToken.")
        self._check_timestamp(security.find(f"{_WSU}Timestamp"))
        self._check_nonce(token)
        password = token.find(f"{_WSSE}Password")
        if password is None or password.get("Type", _PASSWORD_TEXT) != _PASSWORD_TEXT:
            raise SecurityFault(
                "UnsupportedSecurityToken", "The token needs a password of type PasswordText."
            )
        return self._log_in(token.findtext(f"{_WSSE}Username") or "", password.text or "")

    def _log_in(self, login: str, password: str) -> tuple[str, User]:
        user_id, _, wanted_company = login.rpartition("@")
        company_id = find_id(wanted_company, self._directory.companies, self._switches)
        users = self._directory.companies[company_id].users if company_id else {}
        user = users.get(find_id(user_id, users, self._switches) or "")
        if company_id and user and not user.locked_out:
            if password and password == user.password:
                user.bad_logins = 0
                return company_id, user
            user.bad_logins += 1
            if self._switches.lockout_after is not None and user.bad_logins >= self._switches.lockout_after:
                user.locked_out, user.bad_logins = True, 0
                self._directory.revision += 1
        self.failed_logins += 1
        raise SecurityFault("FailedAuthentication", f"WSEC6521E: Login failed for the user {login}.")

    def _check_timestamp(self, timestamp: soap.Element | None) -> None:
        if self._switches.timestamp == ("required" if timestamp is None else "refused"):
            raise SecurityFault("InvalidSecurity", f"A Timestamp is {self._switches.timestamp}.")
        if timestamp is not None:
            _instant(timestamp.findtext(f"{_WSU}Created"))
            expires = timestamp.findtext(f"{_WSU}Expires")
            if expires is not None and _instant(expires) < datetime.now(UTC):
                raise SecurityFault("MessageExpired", "The Timestamp has expired.")

    def _check_nonce(self, token: soap.Element) -> None:
        nonce, created = token.findtext(f"{_WSSE}Nonce"), token.findtext(f"{_WSU}Created")
        if self._switches.nonce_required and not (nonce and created):
            raise SecurityFault("InvalidSecurityToken", "The token needs a Nonce and a Created time.")
        if created is not None:
            _instant(created)
        if nonce and self._switches.rejects_reused_nonce:
            if nonce in self._nonces:
                raise SecurityFault("InvalidSecurityToken", "The Nonce has been used before.")
            self._nonces.add(nonce)


def _instant(text: str | None) -> datetime:
    try:
        instant = datetime.fromisoformat(text or "")
    except ValueError:
        raise SecurityFault("InvalidSecurity", "A time in the header is not an xsd:dateTime.") from None
    return instant if instant.tzinfo else instant.replace(tzinfo=UTC)
