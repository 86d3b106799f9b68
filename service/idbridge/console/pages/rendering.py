"""Turns templates into responses, in which users' text stays text."""

import hashlib
import json
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path

from aiohttp import web
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from idbridge.console.pages.links import link, timelines_of
from idbridge.console.pages.words import cause_of, command_name, field_name
from idbridge.operations.subjects import LOCKOUTS, describe, fields_of
from idbridge.operations.wording import count, missed_leaver, printable, summary

_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_UNITS = ((365 * 86400, "year"), (86400, "day"), (3600, "hour"), (60, "minute"), (1, "second"))
_CODE = re.compile("`((?:idbridge |kafka-|FEED_|effective_at)[^`]*)`")
_ASSETS = {file.name: file.read_bytes() for file in Path(__file__).with_name("static").iterdir()}
_VERSION = hashlib.sha256(b"".join(content for _, content in sorted(_ASSETS.items()))).hexdigest()[:12]


def render(template: str, status: int, values: Mapping[str, object]) -> web.Response:
    text = _TEMPLATES.get_template(template).render(values)
    return web.Response(status=status, text=text, content_type="text/html")


def refusal(status: int, title: str, text: str) -> web.Response:
    return render("refusal.html", status, {"title": title, "text": text})


async def asset(request: web.Request) -> web.Response:
    name = request.match_info["name"]
    if name not in _ASSETS:
        raise web.HTTPNotFound
    headers = {"Cache-Control": "max-age=86400"}
    return web.Response(body=_ASSETS[name], content_type=_TYPES[Path(name).suffix], headers=headers)


def _spelt_out(value: object) -> object:
    """Escaping stops markup. This stops a name from reversing the text around it."""
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _time(value: float | str | datetime, precision: str = "minute") -> Markup:
    """In UTC. The script rewrites it in the reader's zone."""
    try:
        if isinstance(value, str):
            value = datetime.fromisoformat(value)
        time = value.astimezone(UTC) if isinstance(value, datetime) else datetime.fromtimestamp(value, UTC)
    except (OverflowError, ValueError):  # The end of 9999 stands for "never" in some systems.
        return Markup.escape(printable(value))
    text = f"{time.day} {time:%b %Y, %H:%M}{f':{time:%S}' if precision == 'second' else ''} UTC"
    element = Markup('<time datetime="{}" title="{}" data-precision="{}">{}</time>')
    return element.format(time.isoformat(timespec="seconds"), text, precision, text)


def _from_now(seconds: float) -> str:
    size, unit = next((each for each in _UNITS if abs(seconds) >= 2 * each[0]), _UNITS[-1])
    span = count(round(abs(seconds) / size), unit)
    return f"in {span}" if seconds > 0 else f"{span} ago"


def _prose(text: str) -> Markup:
    """Our own commands and settings in backticks become code. Other backticks may be part of a name."""
    parts = _CODE.split(printable(text))
    return Markup().join(Markup("<code>{}</code>").format(p) if n % 2 else p for n, p in enumerate(parts))


def _plain(value: object) -> str:
    """A value of a result's `before`. A list that the target would not give must not read as empty."""
    if isinstance(value, list):
        return ", ".join(map(_plain, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        return "; ".join(f"{field_name(key)}: {_plain(each)}" for key, each in value.items()) or "none"
    return "not known" if value is None else value if isinstance(value, str) else json.dumps(value)


_TEMPLATES = Environment(
    loader=PackageLoader("idbridge.console.pages"),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_spelt_out,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters |= {
    "time": _time,
    "from_now": _from_now,
    "prose": _prose,
    "plain": _plain,
    "number": "{:,}".format,
    "count": count,
    "command_name": command_name,
    "field_name": field_name,
    "subject": lambda fields: describe(fields).replace(" -> ", " → "),
    "fields": lambda command: fields_of(command) if command else {},
    "summary": summary,
    "missed_leaver": missed_leaver,
    "timelines": timelines_of,
    "cause": cause_of,
}
_TEMPLATES.globals |= {
    "link": link,
    "static": lambda name: link(f"/static/{name}", v=_VERSION),
    "LOCKOUTS": LOCKOUTS,
}
