"""JSON Schemas and the AsyncAPI document. `python -m idbridge.messages.schemas DIR` writes them."""

import json
import sys
from pathlib import Path

from idbridge.messages.asyncapi import asyncapi_document
from idbridge.messages.json_schemas import command_schemas, result_schemas


def generate() -> dict[str, str]:
    """Each file's text, by its path."""
    documents = {
        **{f"commands/{name}.json": schema for name, schema in command_schemas().items()},
        **{f"results/{name}.json": schema for name, schema in result_schemas().items()},
        "asyncapi.json": asyncapi_document(),
    }
    return {path: json.dumps(document, indent=2) + "\n" for path, document in documents.items()}


def write(directory: Path) -> None:
    for path, text in generate().items():
        (directory / path).parent.mkdir(parents=True, exist_ok=True)
        (directory / path).write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("Usage: python -m idbridge.messages.schemas DIRECTORY")
    write(Path(sys.argv[1]))
