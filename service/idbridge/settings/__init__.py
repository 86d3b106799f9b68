"""Settings, from `IDBRIDGE_*` variables or a `.env` file. Durations are seconds."""

from idbridge.settings.base import SettingsError
from idbridge.settings.console import ConsoleSettings
from idbridge.settings.gateway import GatewaySettings
from idbridge.settings.guards import GuardSettings
from idbridge.settings.inforouter import InfoRouterSettings
from idbridge.settings.intake import IntakeSettings
from idbridge.settings.kafka import KafkaSettings
from idbridge.settings.omnitracs import OmnitracsSettings
from idbridge.settings.service import ServiceSettings

__all__ = ["Settings", "SettingsError"]


class Settings(
    KafkaSettings,
    InfoRouterSettings,
    OmnitracsSettings,
    IntakeSettings,
    GuardSettings,
    ServiceSettings,
    GatewaySettings,
    ConsoleSettings,
):
    """Everything that the service, the gateway and the console read."""
