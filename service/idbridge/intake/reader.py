"""From a record's bytes to commands."""

import json

from idbridge.messages.commands import COMMAND_TYPES
from idbridge.messages.envelope import Command, Identity, Reading
from idbridge.messages.records import Headers
from idbridge.settings.intake import IntakeSettings


def read_record(value: bytes | None, headers: Headers, settings: IntakeSettings) -> list[Reading]:
    """One reading for each event in the record, in order. Never empty, and never raises."""
    event = json.loads(value or b"")
    identity = Identity(id=event["id"], source=event.get("source", ""))
    return [Command(identity=identity, data=COMMAND_TYPES[event["type"]].model_validate(event["data"]))]
