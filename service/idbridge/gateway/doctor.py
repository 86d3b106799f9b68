"""What `idbridge doctor` checks of the gateway. It only reads."""

import ssl
import time
from collections.abc import Iterator

from idbridge.engine.ports import FatalError
from idbridge.gateway.app import check_can_serve
from idbridge.gateway.okta import OktaRoute
from idbridge.gateway.routes import ScimRoute
from idbridge.gateway.tls import load_certificate
from idbridge.kafka.admin import explained
from idbridge.kafka.scan import open_scanner
from idbridge.kafka.scim_topic import scim_spec, scim_topic_flaw
from idbridge.kafka.topic_admin import lacks_right
from idbridge.settings import Settings, SettingsError
from idbridge.settings.base import variable
from idbridge.settings.gateway import secrets_in
from idbridge.targets.base import Finding
from idbridge.targets.transport import is_loopback

RENEW_WITHIN_DAYS = 14
_CHECK = "Gateway"


async def examine_gateway(settings: Settings) -> list[Finding]:
    try:
        check_can_serve(settings)
    except SettingsError as error:
        return [Finding(_CHECK, "failed", str(error))]
    findings = [*_routes(settings), _encryption(settings), await _can_send(settings)]
    if settings.serves_scim:
        findings.append(await _can_serve_scim(settings))
        if not settings.scim_authentication_source:
            fix = f"Set {variable('scim_authentication_source')}."
            findings.append(Finding(_CHECK, "warning", "SCIM can change accounts, and create none.", fix))
    return findings


def _routes(settings: Settings) -> Iterator[Finding]:
    for route in (ScimRoute, OktaRoute):
        secrets = secrets_in(settings.secret(route.secret_field).reveal())
        if len(secrets) > 1:
            detail = f"{route.path} takes any of {len(secrets)} secrets."
            fix = f"Once the provider uses the new one, remove the old from {variable(route.secret_field)}."
            yield Finding(_CHECK, "warning", detail, fix)
        elif secrets:
            yield Finding(_CHECK, "ok", f"It serves {route.path}.")


def _encryption(settings: Settings) -> Finding:
    address = f"{settings.gateway_host}:{settings.gateway_port}"
    if not settings.gateway_tls_cert_file:
        detail = f"It listens on {address} without TLS."
        if is_loopback(settings.gateway_host):
            return Finding(_CHECK, "ok", detail)
        fix = "Let only a proxy with TLS reach that port, or set IDBRIDGE_GATEWAY_TLS_CERT_FILE."
        return Finding(_CHECK, "warning", detail, fix)
    try:
        load_certificate(settings)
    except SettingsError as error:
        return Finding(_CHECK, "failed", str(error))
    # The standard library has no public way to read a certificate's dates.
    ends = ssl._ssl._test_decode_cert(settings.gateway_tls_cert_file)["notAfter"]  # type: ignore[attr-defined]
    days = (ssl.cert_time_to_seconds(ends) - time.time()) / 86400
    if days > RENEW_WITHIN_DAYS:
        return Finding(_CHECK, "ok", f"It listens on {address}, with a certificate that lasts until {ends}.")
    fix = "Renew it in place. No restart is needed."
    return Finding(_CHECK, "warning" if days > 0 else "failed", f"Its certificate's last day is {ends}.", fix)


async def _can_send(settings: Settings) -> Finding:
    topic = settings.topics.commands
    try:
        async with open_scanner(settings) as scanner:
            scanner.require(topic)
            with explained(f"check the right to write to {topic}"):
                if await lacks_right(scanner.admin, "Write", topic):
                    fix = f"Grant the gateway's login Write on {topic}."
                    return Finding(_CHECK, "failed", "With this login, it could send nothing.", fix)
    except FatalError as error:
        return Finding(_CHECK, "failed", str(error))
    return Finding(_CHECK, "ok", f"This login may write to {topic}.")


async def _can_serve_scim(settings: Settings) -> Finding:
    topic, results = settings.topics.scim, settings.topics.results
    try:
        async with open_scanner(settings) as scanner:
            scanner.require(results)
            exists = topic in scanner.partitions
            needed = [("Read", results)] + ([("Read", topic), ("Write", topic)] if exists else [])
            with explained("check the rights that SCIM needs"):
                lacking = [" on ".join(each) for each in needed if await lacks_right(scanner.admin, *each)]
            flaw = await scim_topic_flaw(scanner.admin, settings) if exists else None
    except FatalError as error:
        return Finding(_CHECK, "failed", str(error))
    if lacking:
        fix = f"Grant the gateway's login {' and '.join(lacking)}."
        return Finding(_CHECK, "failed", "With this login, it could not serve SCIM.", fix)
    if flaw:
        return Finding(_CHECK, "failed", flaw)
    if not exists:
        fix = f"The gateway creates it if it may. Otherwise: {scim_spec(settings).create_command(settings)}"
        return Finding(_CHECK, "warning", f"{topic} does not exist, or an ACL hides it.", fix)
    return Finding(_CHECK, "ok", f"This login may read {results}, and read and write {topic}.")
