"""The targets that the settings configure."""

from idbridge.clock import Clock
from idbridge.messages.fields import TargetName
from idbridge.settings import Settings
from idbridge.targets.base import Target
from idbridge.telemetry.metrics import Metrics


def open_targets(settings: Settings, metrics: Metrics, clock: Clock) -> dict[str, Target]:
    """Makes no call. The caller closes each target."""
    targets: dict[str, Target] = {}
    if settings.inforouter_url:
        from idbridge.targets.inforouter.target import InfoRouter

        targets[TargetName.INFOROUTER] = InfoRouter(settings, metrics, clock)
    if settings.omnitracs_url:
        from idbridge.targets.omnitracs.target import Omnitracs

        targets[TargetName.OMNITRACS] = Omnitracs(settings, metrics, clock)
    return targets
