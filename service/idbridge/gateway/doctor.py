"""What `idbridge doctor` checks of the gateway. It only reads."""

import ssl
import time
from collections.abc import Iterator
from contextlib import aclosing

from idbridge.clock import Clock
from idbridge.engine.ports import FatalError
from idbridge.gateway.app import check_can_serve
from idbridge.gateway.okta import OktaRoute
from idbridge.gateway.routes import ScimRoute
from idbridge.gateway.tls import load_certificate
from idbridge.kafka.admin import explained
from idbridge.kafka.scan import Scanner, open_scanner
from idbridge.kafka.scim_topic import scim_spec, scim_topic_flaw
from idbridge.kafka.topic_admin import lacks_right
from idbridge.settings import Settings, SettingsError
from idbridge.settings.base import variable
from idbridge.settings.gateway import secrets_in
from idbridge.targets.base import Finding
from idbridge.targets.failures import Failure
from idbridge.targets.transport import is_loopback

RENEW_WITHIN_DAYS = 14
_KAFKA = "Gateway to Kafka"


async def examine_gateway(settings: Settings) -> list[Finding]:
    try:
        check_can_serve(settings)
    except SettingsError as error:
        return [Finding("Gateway settings", "failed", str(error))]
    findings = [*_routes(settings), _encryption(settings)]
    try:
        async with open_scanner(settings) as scanner:
            with explained("check the gateway's rights"):
                findings.append(await _can_send(scanner))
                if settings.serves_scim:
                    findings += [await _can_serve_scim(scanner), await _can_see_discards(scanner)]
    except FatalError as error:
        findings.append(Finding(_KAFKA, "failed", str(error)))
    if settings.serves_scim:
        findings.append(await _can_read_inforouter(settings))
        if not settings.scim_authentication_source:
            detail, fix = "SCIM can change accounts, and create none.", variable("scim_authentication_source")
            findings.append(Finding("SCIM new accounts", "warning", detail, f"Set {fix}."))
    return findings


def _routes(settings: Settings) -> Iterator[Finding]:
    for check, route in (("SCIM token", ScimRoute), ("Okta hook secret", OktaRoute)):
        secrets = secrets_in(settings.secret(route.secret_field).reveal())
        if len(secrets) > 1:
            detail = f"{route.path} takes any of {len(secrets)} secrets."
            fix = f"Once the provider uses the new one, remove the old from {variable(route.secret_field)}."
            yield Finding(check, "warning", detail, fix)
        elif secrets:
            yield Finding(check, "ok", f"It serves {route.path}.")


def _encryption(settings: Settings) -> Finding:
    check, address = "Gateway TLS", f"{settings.gateway_host}:{settings.gateway_port}"
    if not settings.gateway_tls_cert_file:
        detail = f"It listens on {address} without TLS."
        if is_loopback(settings.gateway_host):
            return Finding(check, "ok", detail)
        fix = "Let only a proxy with TLS reach that port, or set IDBRIDGE_GATEWAY_TLS_CERT_FILE."
        return Finding(check, "warning", detail, fix)
    try:
        load_certificate(settings)
    except SettingsError as error:
        return Finding(check, "failed", str(error))
    # The standard library has no public way to read a certificate's dates.
    ends = ssl._ssl._test_decode_cert(settings.gateway_tls_cert_file)["notAfter"]  # type: ignore[attr-defined]
    days = (ssl.cert_time_to_seconds(ends) - time.time()) / 86400
    if days > RENEW_WITHIN_DAYS:
        return Finding(check, "ok", f"It listens on {address}, with a certificate that lasts until {ends}.")
    fix = "Renew it in place. No restart is needed."
    return Finding(check, "warning" if days > 0 else "failed", f"Its certificate's last day is {ends}.", fix)


async def _can_send(scanner: Scanner) -> Finding:
    scanner.require(topic := scanner.settings.topics.commands)
    if await lacks_right(scanner.admin, "Write", topic):
        fix = f"Grant the gateway's login Write on {topic}."
        return Finding(_KAFKA, "failed", "With this login, it could send nothing.", fix)
    return Finding(_KAFKA, "ok", f"This login may write to {topic}.")


async def _can_serve_scim(scanner: Scanner) -> Finding:
    check, settings = "SCIM topics", scanner.settings
    topic, results = settings.topics.scim, settings.topics.results
    scanner.require(results)
    exists = topic in scanner.partitions
    needed = [("Read", results)] + ([("Read", topic), ("Write", topic)] if exists else [])
    if lacking := [" on ".join(each) for each in needed if await lacks_right(scanner.admin, *each)]:
        fix = f"Grant the gateway's login {' and '.join(lacking)}."
        return Finding(check, "failed", "With this login, it could not serve SCIM.", fix)
    if not exists:
        fix = f"The gateway creates it if it may. Otherwise: {scim_spec(settings).create_command(settings)}"
        return Finding(check, "warning", f"{topic} does not exist, or an ACL hides it.", fix)
    if flaw := await scim_topic_flaw(scanner.admin, settings):
        return Finding(check, "failed", flaw)
    return Finding(check, "ok", f"This login may read {results}, and read and write {topic}.")


async def _can_see_discards(scanner: Scanner) -> Finding:
    check, topic = "SCIM discards", scanner.settings.topics.decisions
    if await lacks_right(scanner.admin, "Read", topic):
        detail = "With this login, a held change would get 429 even after its dead letter is discarded."
        return Finding(check, "warning", detail, f"Grant the gateway's login Read on {topic}.")
    return Finding(check, "ok", f"This login may read {topic}.")


async def _can_read_inforouter(settings: Settings) -> Finding:
    from idbridge.gateway.scim.directory import Directory
    from idbridge.gateway.scim.store import Store

    check, clock = "SCIM to infoRouter", Clock()
    try:
        async with aclosing(Directory(settings, Store(settings, clock), clock)) as directory:
            await directory.groups()
    except (Failure, SettingsError) as failure:
        fix = "Check the gateway's IDBRIDGE_INFOROUTER_* settings and IDBRIDGE_FEED_GROUP_DOMAIN."
        return Finding(check, "failed", f"infoRouter could not be read: {failure}", fix)
    return Finding(check, "ok", f"{settings.inforouter_username} can list the groups.")
