"""What `idbridge doctor` checks of the console. It only reads."""

from idbridge.clock import Clock
from idbridge.console.requirements import check_can_serve
from idbridge.settings import SettingsError
from idbridge.settings.console import ConsoleSettings
from idbridge.targets.base import Finding

_CHECK = "Console"


async def examine_console(settings: ConsoleSettings) -> list[Finding]:
    try:
        check_can_serve(settings)
    except SettingsError as error:
        return [Finding(_CHECK, "failed", problem) for problem in str(error).splitlines()]
    if not settings.console_oidc_issuer:
        return [Finding(_CHECK, "ok", "It listens on loopback, and needs the token that it prints.")]
    findings = [await _provider(settings)]
    if not settings.secret("console_session_secret").reveal():
        detail = "A restart ends every session, and a second replica would not know them."
        findings.append(Finding(_CHECK, "warning", detail, "Set IDBRIDGE_CONSOLE_SESSION_SECRET."))
    return findings


async def _provider(settings: ConsoleSettings) -> Finding:
    from idbridge.console.provider import Provider, ProviderError  # Needs the extra.

    provider = Provider(settings, Clock())
    try:
        await provider.keys()
    except ProviderError as error:
        return Finding(_CHECK, "failed", str(error), "Check IDBRIDGE_CONSOLE_OIDC_ISSUER.")
    detail = (
        f"The identity provider answers, and must allow the redirect address {provider.redirect_uri}. "
        "Only a sign-in tests the client's secret and the claims."
    )
    return Finding(_CHECK, "ok", detail)
