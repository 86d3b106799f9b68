"""What `export` and `reconcile` share: they read infoRouter themselves, with the service's login."""

from typing import TYPE_CHECKING

from idbridge.cli.common import ExitCode, fail, load_settings, run_async, say
from idbridge.cli.progress import progress_bar

if TYPE_CHECKING:
    from idbridge.settings import Settings
    from idbridge.targets.inforouter.survey import Survey


def inforouter_settings() -> "Settings":
    from idbridge.settings import Settings
    from idbridge.settings.names import unknown_variables

    say(*(f"idbridge: {each}" for each in unknown_variables()), stderr=True)
    settings = load_settings(Settings)
    if not settings.inforouter_url:
        fail("This reads infoRouter: set IDBRIDGE_INFOROUTER_URL and its login.", ExitCode.USAGE)
    return settings


def read_inforouter(settings: "Settings", *, details: bool, access: bool, on_failure: ExitCode) -> "Survey":
    from idbridge.clock import Clock
    from idbridge.targets.failures import Failure
    from idbridge.targets.inforouter.survey import take_survey

    try:
        with progress_bar() as on_progress:
            return run_async(take_survey(settings, Clock(), on_progress, details=details, access=access))
    except Failure as failure:
        fail(f"Cannot read infoRouter: {str(failure).rstrip('.')}. Nothing was written.", on_failure)


def warn(warnings: list[str]) -> None:
    say(*(f"Warning: {warning}" for warning in warnings), stderr=True)
