"""What the console refuses to start without. Imports nothing of the console extra."""

from importlib.util import find_spec
from urllib.parse import urlsplit

from idbridge.settings import SettingsError
from idbridge.settings.base import variable
from idbridge.settings.console import ConsoleSettings
from idbridge.targets.transport import is_loopback

# Whoever sets one of these expects a sign-in.
_ONLY_WITH_OIDC = (
    "console_public_url",
    "console_oidc_client_id",
    "console_viewer_values",
    "console_operator_values",
)


def is_private(url: str) -> bool:
    """Whether nobody on the network can read what is sent there."""
    parts = urlsplit(url)
    return parts.scheme == "https" or (parts.scheme == "http" and is_loopback(parts.hostname or ""))


def check_can_serve(settings: ConsoleSettings) -> None:
    if not all(map(find_spec, ("authlib", "jinja2", "joserfc"))):
        raise SettingsError("The console needs the console extra: pip install 'idbridge[console]'")
    problems = _with_oidc(settings) if settings.console_oidc_issuer else _without_oidc(settings)
    if problems:
        raise SettingsError("\n".join(problems))


def _without_oidc(settings: ConsoleSettings) -> list[str]:
    reasons = [f"{variable(field)} is set" for field in _ONLY_WITH_OIDC if getattr(settings, field)]
    if not is_loopback(settings.console_host):
        reasons.insert(0, "IDBRIDGE_CONSOLE_HOST is not loopback")
    return [
        f"{reason}, so people must sign in: set IDBRIDGE_CONSOLE_OIDC_ISSUER. See docs/console-sign-in.md."
        for reason in reasons[:1]
    ]


def _with_oidc(settings: ConsoleSettings) -> list[str]:
    problems = [
        f"{variable(field)} must be set, because IDBRIDGE_CONSOLE_OIDC_ISSUER is."
        for field in ("console_public_url", "console_oidc_client_id")
        if not getattr(settings, field)
    ]
    problems += [
        f"{variable(field)}: must start with https://, unless it is on loopback."
        for field in ("console_public_url", "console_oidc_issuer")
        if (url := getattr(settings, field)) and not is_private(url)
    ]
    if not (settings.console_viewer_values or settings.console_operator_values):
        problems.append(
            "Nobody could sign in: set IDBRIDGE_CONSOLE_VIEWER_VALUES or IDBRIDGE_CONSOLE_OPERATOR_VALUES."
        )
    return problems
