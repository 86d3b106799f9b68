"""From a record's bytes to commands."""

from dataclasses import replace
from typing import Any

from idbridge.intake.attributes import Attributes, from_headers
from idbridge.intake.data import find_type
from idbridge.intake.decoding import NOT_JSON_FORMAT, Unparsed, parse_json
from idbridge.intake.feeds.entra import ENTRA
from idbridge.intake.feeds.events import Provider
from idbridge.intake.feeds.mapping import Mapping, SkipReason
from idbridge.intake.feeds.okta import OKTA
from idbridge.intake.native import attributes_of, read_native, reject
from idbridge.intake.problems import Invalid
from idbridge.intake.wrappers import Unwrapped, unknown_wrapper_hint, unwrap
from idbridge.messages.envelope import Reading, Rejection, Skipped
from idbridge.messages.errors import ErrorCode
from idbridge.messages.records import Headers
from idbridge.settings.intake import IntakeSettings

MAX_COMMAND_BYTES = 256 * 1024
MAX_FEED_BYTES = 1024 * 1024
# A flood of tiny bad events must be one dead letter.
MAX_FEED_EVENTS = 2000
PROVIDERS = {provider.name: provider for provider in (OKTA, ENTRA)}
#: Names the provider whose events a record holds, whatever the settings say.
FORMAT_HEADER = "idbridge-format"


def format_of(headers: Headers, settings: IntakeSettings) -> str:
    named = (dict(headers).get(FORMAT_HEADER) or b"").decode(errors="replace")
    return named if named in PROVIDERS else settings.input_format


def read_record(value: bytes | None, headers: Headers, settings: IntakeSettings) -> list[Reading]:
    """One reading for each event in the record, in order. Never empty, and never raises."""
    in_headers = from_headers(headers)
    provider = PROVIDERS.get(format_of(headers, settings))
    size = len(value or b"")
    document = None
    try:
        try:
            document = parse_json(value)
        except Unparsed as problem:
            document = problem.salvaged
            check_size(size, MAX_FEED_BYTES if provider else MAX_COMMAND_BYTES)
            raise _with_format_hint(problem, in_headers) from None
        inner = unwrap(document, in_headers)
        envelope, document = document, inner.content
        if provider and not find_type(attributes_of(document, in_headers).get("type")):
            check_size(size, MAX_FEED_BYTES)
            if readings := _read_feed(provider, document, inner.headers, settings):
                return readings
        else:
            check_size(size, MAX_COMMAND_BYTES)
        reading = read_native(document, inner.headers)
        if isinstance(reading, Rejection) and inner.wrappers:
            return [_inside_envelope(reading, envelope, inner)]
        return [reading]
    except Invalid as problem:
        return [_reject(problem, document, in_headers)]
    except RecursionError:
        return [_reject(Invalid("The message is nested too deeply."), document, in_headers)]


def _inside_envelope(rejection: Rejection, envelope: Any, inner: Unwrapped) -> Rejection:
    """The envelope's id names one delivery. That will do for a result, but not to run a command once."""
    wrapper = inner.wrappers[-1]
    message = f"In the '{wrapper.member}' of {wrapper.name}'s envelope: {rejection.error.message}"
    outer = _reject(Invalid(message, rejection.error.code), envelope, inner.headers)
    return replace(rejection, error=outer.error) if rejection.identity else outer


def _read_feed(
    provider: Provider, document: Any, headers: Attributes, settings: IntakeSettings
) -> list[Reading]:
    """Empty for a record that has a `type`, and so is meant as a command."""
    events = provider.events_in(document)
    if events is None:
        if "type" in attributes_of(document, headers):
            return []
        hint = unknown_wrapper_hint(document)
        raise Invalid(f"The message is neither an {provider.name.title()} event nor a command.{hint}")
    if len(events) > MAX_FEED_EVENTS:
        message = f"The message holds {len(events):,} events, and the limit is {MAX_FEED_EVENTS:,}."
        raise Invalid(message, ErrorCode.MESSAGE_TOO_LARGE)
    mapping = Mapping(settings)
    return [provider.read(event, mapping, headers) for event in events] or [
        Skipped(SkipReason.NO_EVENTS.value)
    ]


def check_size(size: int, limit: int) -> None:
    if size > limit:
        message = f"The message is too large: {size:,} bytes, and the limit is {limit:,}."
        raise Invalid(message, ErrorCode.MESSAGE_TOO_LARGE)


def _with_format_hint(problem: Invalid, headers: Attributes) -> Invalid:
    content_type = headers.get("contenttype", "").lower()
    if "avro" in content_type or "proto" in content_type or "valueschemaid" in headers:
        return Invalid(f"The message is not JSON. {NOT_JSON_FORMAT}")
    return problem


def _reject(problem: Invalid, document: Any, headers: Attributes) -> Rejection:
    try:
        return reject(problem, attributes_of(document, headers), headers)
    except RecursionError:  # From comparing two spellings of one deeply nested attribute.
        return reject(problem, headers, headers)
