"""The service's topics and messages as an AsyncAPI 3 document."""

import json
from typing import Any

from idbridge.messages.dead_letters import Header
from idbridge.messages.json_schemas import Schema, command_schemas, result_schemas

#: Of the message formats, and not of the package.
CONTRACT_VERSION = "1.0"
_KEY = {"type": "string", "description": "One key per source system: order holds within a key."}


def asyncapi_document() -> dict[str, Any]:
    commands, results = command_schemas(), result_schemas()
    shared: dict[str, Schema] = {}
    messages = {name: _message(name, schema, shared) for name, schema in (commands | results).items()}
    messages["DeadLetter"] = {
        "summary": "The original record, byte for byte, with headers that say why it was not applied.",
        "contentType": "application/octet-stream",
        "headers": {"type": "object", "properties": {header.value: {"type": "string"} for header in Header}},
    }
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "idbridge",
            "version": CONTRACT_VERSION,
            "description": "Applies identity commands to infoRouter and Omnitracs, once and in order.",
        },
        "defaultContentType": "application/cloudevents+json",
        "servers": {"kafka": {"host": "localhost:9092", "protocol": "kafka"}},
        "channels": {
            "commands": _channel("commands", list(commands)),
            "results": _channel("results", list(results)),
            "deadLetters": _channel("dead-letters", ["DeadLetter"]),
        },
        "operations": {
            "receiveCommand": _operation("receive", "commands", "Applies a command."),
            "sendResult": _operation("send", "results", "Answers each command, at least once."),
            "sendDeadLetter": _operation("send", "deadLetters", "Keeps what failed or was held, for replay."),
        },
        "components": {"messages": messages, "schemas": dict(sorted(shared.items()))},
    }


def _message(name: str, schema: Schema, shared: dict[str, Schema]) -> dict[str, Any]:
    payload = json.loads(json.dumps(schema).replace('"#/definitions/', '"#/components/schemas/'))
    del payload["$schema"]
    shared |= payload.pop("definitions")
    return {
        "name": name,
        "summary": payload.pop("description"),
        "correlationId": {"location": "$message.payload#/correlationid"},
        "bindings": {"kafka": {"key": _KEY}},
        "payload": payload,
    }


def _channel(suffix: str, messages: list[str]) -> dict[str, Any]:
    return {
        "address": f"{{prefix}}.{suffix}",
        "parameters": {"prefix": {"default": "identity", "description": "IDBRIDGE_KAFKA_TOPIC_PREFIX"}},
        "messages": {name: {"$ref": f"#/components/messages/{name}"} for name in messages},
    }


def _operation(action: str, channel: str, summary: str) -> dict[str, Any]:
    return {"action": action, "summary": summary, "channel": {"$ref": f"#/channels/{channel}"}}
