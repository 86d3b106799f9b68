"""Rewrites what repeats the code: the reference pages, and the chart's list of settings."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import typer
from prometheus_client import CollectorRegistry
from prometheus_client.metrics import MetricWrapperBase

from idbridge.cli import send
from idbridge.gateway.metrics import GatewayMetrics
from idbridge.messages.commands import COMMAND_TYPES
from idbridge.settings import Settings
from idbridge.settings.base import SettingsGroup, variable
from idbridge.telemetry.metrics import Metrics

ROOT = Path(__file__).parents[1]
MARKER = "<!-- Written from the code by `make generate`, from here to the end. -->\n"
BOUNDS = {"minimum": "at least", "exclusiveMinimum": "above", "maximum": "at most"}
KINDS = {
    "boolean": "`true`, `false`",
    "integer": "whole number",
    "number": "number",
    "array": "list",
    "object": "object",
    "string": "text",
}

Schema = dict[str, Any]


def references() -> dict[Path, str]:
    """Each file, and what it should hold."""
    settings, metrics = ROOT / "docs/settings.md", ROOT / "docs/metrics.md"
    values = ROOT / "helm/idbridge/values.schema.json"
    commands, manual = ROOT / "docs/commands.md", ROOT / "docs/cli.md"
    return {
        commands: _with_tables(commands, commands=commands_table(), fields=fields_table()),
        manual: _with_tables(manual, subcommands=subcommands_table()),
        settings: _introduction(settings) + settings_tables(),
        metrics: _introduction(metrics)
        + metrics_table("The service's metrics", Metrics().registry)
        + metrics_table("The gateway's metrics", GatewayMetrics().registry),
        values: values_schema(json.loads(values.read_text())),
    }


def commands_table() -> str:
    rows = []
    for name, model in COMMAND_TYPES.items():
        fields = model.own_fields()
        needed = [each for each, field in fields.items() if field.is_required()]
        optional = [each for each in fields if each not in needed]
        rows.append((f"`{name}`", _codes(needed), _codes(optional), f"`{model.result_type}`"))
    return _table(("`type`", "Needs", "May have", "Result `type`"), rows)


def subcommands_table() -> str:
    subcommands, rows = typer.main.get_group(send.app).commands, []
    for name, model in COMMAND_TYPES.items():
        flags = [flag for flag in subcommands[model.subcommand].params if flag.name in model.own_fields()]
        usage = " ".join(map(_usage, sorted(flags, key=lambda flag: not flag.required)))
        rows.append((f"`{model.subcommand}`", f"`{name}`", f"`{usage}`"))
    return _table(("Subcommand", "Command type", "Flags (optional in brackets, ... if repeatable)"), rows)


def _usage(flag: Any) -> str:
    text = " or ".join([flag.opts[0], *flag.secondary_opts]) + (" ..." if flag.multiple else "")
    return text if flag.required else f"[{text}]"


def fields_table() -> str:
    """A row for each name. Where commands differ in what it means, the row says so."""
    kinds: dict[str, dict[str, list[str]]] = {}
    meanings: dict[str, dict[str, list[str]]] = {}
    for model in COMMAND_TYPES.values():
        schema = model.model_json_schema()
        for name, field in schema["properties"].items():
            kind = _field_kind(field, schema.get("$defs", {}))
            kinds.setdefault(name, {}).setdefault(kind, []).append(model.__name__)
            meanings.setdefault(name, {}).setdefault(field.get("description", ""), []).append(model.__name__)
    rows = [(f"`{name}`", _kinds(kinds[name]), _meanings(meanings[name])) for name in kinds]
    return _table(("Field", "Type", "Meaning"), rows)


def _meanings(commands_by_meaning: dict[str, list[str]]) -> str:
    """The first meaning, and then what other commands say that it does not."""
    first, *others = commands_by_meaning
    said = [first]
    for meaning in others:
        if new := " ".join(each for each in re.split(r"(?<=\.) ", meaning) if each not in first):
            said.append(f"In {_codes(commands_by_meaning[meaning])}: {new}")
    return " ".join(said).strip()


def _kinds(commands_by_kind: dict[str, list[str]]) -> str:
    """The first kind, and then the commands in which the name has another."""
    first, *others = commands_by_kind
    return "; ".join([first, *(f"{kind} in {_codes(commands_by_kind[kind])}" for kind in others)])


def _field_kind(field: Schema, definitions: Schema) -> str:
    field = field.get("anyOf", [field])[0]
    field = definitions.get(field.get("$ref", "").rpartition("/")[2], field)
    if "enum" in field:
        return _codes(field["enum"])
    return "name" if field.get("minLength") else KINDS[field["type"]]


def settings_tables() -> str:
    fields, sections = _fields(), []
    for group in _groups(Settings):
        rows = [_setting_row(name, fields) for name in group.__annotations__ if name in fields]
        title = group.__name__.removesuffix("Settings")
        heading = {"KafkaSecurity": "Kafka security", "InfoRouter": "infoRouter", "Guard": "Guards"}
        table = _table(("Variable", "Default", "Takes", "Meaning"), rows)
        sections.append(f"\n## {heading.get(title, title)}\n\n{table}")
    return "".join(sections)


def metrics_table(heading: str, registry: CollectorRegistry) -> str:
    # The registry, not the attributes: it also holds the metrics that are set only once.
    collectors = registry._collector_to_names
    rows = []
    for metric in (each for each in collectors if isinstance(each, MetricWrapperBase)):
        [family] = metric.describe()
        name = family.name + ("_total" if family.type == "counter" else "")
        rows.append((f"`{name}`", family.type, _codes(metric._labelnames), family.documentation))
    return f"\n## {heading}\n\n" + _table(("Metric", "Type", "Labels", "Meaning"), rows)


def values_schema(schema: Schema) -> str:
    """The service ignores a variable that it does not know, so the chart has to catch a misspelt one."""
    fields = _fields()
    schema["properties"]["settings"]["properties"] = {
        name.upper(): _chart_value(field) for name, field in fields.items() if not _is_secret(field)
    }
    schema["properties"]["files"]["properties"] = {
        name.upper(): {"$ref": f"#/definitions/{'secretFile' if _holds_secret(name, fields) else 'file'}"}
        for name in fields
        if name.endswith("_file")
    }
    schema["properties"]["providedElsewhere"]["items"] = {"enum": [name.upper() for name in fields]}
    return json.dumps(schema, indent=2) + "\n"


def _chart_value(field: Schema) -> Schema:
    kept = {key: field[key] for key in ("type", "enum", "pattern", *BOUNDS) if key in field}
    if field["type"] == "array":
        # A list is joined with commas, so an item cannot hold one.
        return {"type": ["array", "string"], "items": {"type": "string", "pattern": "^[^,]*$"}}
    return kept


def _fields() -> dict[str, Schema]:
    """Each setting's JSON Schema, without its `or None`."""
    properties = Settings.model_json_schema()["properties"]
    return {name: field.get("anyOf", [{}])[0] | field for name, field in properties.items()}


def _groups(settings: type[SettingsGroup]) -> list[type[SettingsGroup]]:
    inherited = (each for each in settings.__mro__[1:] if issubclass(each, SettingsGroup))
    return [group for group in inherited if group is not SettingsGroup]


def _is_secret(field: Schema) -> bool:
    return field.get("format") == "password"


def _holds_secret(name: str, fields: dict[str, Schema]) -> bool:
    return name.endswith("_file") and _is_secret(fields.get(name.removesuffix("_file"), {}))


def _setting_row(name: str, fields: dict[str, Schema]) -> tuple[str, ...]:
    field = fields[name]
    if _holds_secret(name, fields):
        meaning = f"A file that holds `{variable(name.removesuffix('_file'))}`."
    else:
        meaning = field["description"]
    return f"`{variable(name)}`", _default(field["default"]), _takes(field), meaning


def _default(value: object) -> str:
    if value in (None, "", []):
        return ""
    if isinstance(value, list):
        return f"`{','.join(value)}`"
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


def _takes(field: Schema) -> str:
    if "enum" in field:
        return _codes(field["enum"])
    if _is_secret(field):
        return "secret"
    if "path" in field.get("format", ""):
        return "path"
    bounds = [f"{words} {field[key]}" for key, words in BOUNDS.items() if key in field]
    return ", ".join([KINDS[field["type"]], *bounds])


def _codes(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)


def _with_tables(page: Path, **tables: str) -> str:
    text = page.read_text()
    for name, table in tables.items():
        start = f"<!-- {name}: written from the code by `make generate` -->\n"
        before, _, rest = text.partition(start)
        text = f"{before}{start}\n{table}\n{rest[rest.index('<!-- end -->') :]}"
    return text


def _introduction(page: Path) -> str:
    return page.read_text().partition(MARKER)[0] + MARKER


if __name__ == "__main__":
    for path, content in references().items():
        path.write_text(content)
