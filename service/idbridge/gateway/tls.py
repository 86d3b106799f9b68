"""TLS from certificate files, which may be renewed while the gateway runs."""

import ssl
from contextlib import suppress

import structlog

from idbridge.settings import SettingsError
from idbridge.settings.gateway import GatewaySettings

log = structlog.get_logger()


def load_certificate(settings: GatewaySettings) -> ssl.SSLContext:
    assert settings.gateway_tls_cert_file
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        # With no password, OpenSSL would ask the terminal for one.
        context.load_cert_chain(settings.gateway_tls_cert_file, settings.gateway_tls_key_file, password="")
    except OSError:
        raise SettingsError(
            "IDBRIDGE_GATEWAY_TLS_CERT_FILE, IDBRIDGE_GATEWAY_TLS_KEY_FILE: must be readable PEM files "
            "of a certificate and its own key, which is not encrypted."
        ) from None
    return context


def server_context(settings: GatewaySettings) -> ssl.SSLContext | None:
    """Each handshake gets the last certificate that the files held whole."""
    if not settings.gateway_tls_cert_file:
        return None
    seen, current = _versions(settings), load_certificate(settings)

    def use_newest(connection: ssl.SSLSocket | ssl.SSLObject, *_: object) -> None:
        nonlocal seen, current
        if (versions := _versions(settings)) != seen:
            seen = versions
            try:
                current = load_certificate(settings)
                log.info("certificate renewed")
            except SettingsError as error:
                log.warning("the last certificate stays in use", cause=str(error))
        connection.context = current

    current.sni_callback = use_newest
    return current


def _versions(settings: GatewaySettings) -> list[tuple[int, int]] | None:
    files = filter(None, (settings.gateway_tls_cert_file, settings.gateway_tls_key_file))
    with suppress(OSError):
        return [(status.st_ino, status.st_ctime_ns) for status in (file.stat() for file in files)]
    return None
