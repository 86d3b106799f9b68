"""Types the commands of a page's ```console blocks, and compares what they print with what the page shows.

A line `...` stands for any lines, and `...` within a line for any text. Times before 2037, UUIDs,
letters' ids, ports and the widths of columns may differ. A comment `<!-- test: NAME -->` calls
the `events` entry of that name.
"""

import asyncio
import os
import re
import shlex
import time
from pathlib import Path

from typer.testing import CliRunner

from idbridge.cli.main import app
from tests.support.stack import ROOT

PATIENCE = 30
#: These only look, and may do so before the service has caught up.
LOOKING = re.compile(r"idbridge (status|history|scheduled|dlq list)")
VARYING = {
    r"20(2\d|3[0-6])-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?(\.\d+)?": "<time>",
    r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}": "<uuid>",
    r"\b\d+-\d+-\d{13}\b": "<letter>",
    r"127\.0\.0\.1:\d+": "<address>",
    r"(?m) +$": "",
    r"  +": "  ",
}


def steps(page):
    """(event, None) for each comment, and (command, output) for each prompt."""
    text = (ROOT / "docs" / page).read_text()
    for event, block in re.findall(r"(?s)<!-- test: (.*?) -->|```console\n(.*?)```", text):
        if event:
            yield event, None
        for step in re.split(r"(?m)^\$ ", block)[1:]:
            yield tuple(step.split("\n", 1))


def steady(text):
    for pattern, mark in VARYING.items():
        text = re.sub(pattern, mark, text)
    return text


def shows(shown, printed):
    pattern = re.escape(steady(shown.replace("[y/N] y\n", "[y/N]\n")))
    pattern = re.sub(r"(?m)^(\\\.){3}\\\n", "(?s:.*)", pattern).replace(r"\.\.\.", ".*")
    return bool(re.fullmatch(pattern, steady(printed)))


class Terminal:
    """Runs `idbridge` in this process and its working directory. `names` maps the test's to the page's."""

    def __init__(self, environment, *, names=(), stack=None):
        unset = {name: None for name in os.environ if name.startswith("IDBRIDGE_")}
        self.environment = unset | environment | {"LOGNAME": "ops", "COLUMNS": "200"}
        self.names, self.stack = dict(names), stack

    async def follow(self, page, events=()):
        """Returns the exit codes other than 0."""
        codes = []
        for line, shown in steps(page):
            if shown is None:
                await events[line]()
                continue
            give_up = time.monotonic() + (PATIENCE if LOOKING.match(line) else 0)
            while True:
                code, printed = await self.type(line, "y\n" if "[y/N] y\n" in shown else "")
                if shows(shown, printed) or time.monotonic() > give_up:
                    break
                await asyncio.sleep(0.2)
            assert shows(shown, printed), f"{page} differs from this:\n$ {line}\n{printed}"
            codes.append(code)
        assert codes, f"{page} has no commands."
        return [code for code in codes if code]

    async def type(self, line, answer):
        words, variables = shlex.split(line), {}
        while "=" in words[0]:
            variables.update([words.pop(0).split("=", 1)])
        match words:
            case ["export", *assignments]:
                self.environment |= dict(each.split("=", 1) for each in assignments)
            case ["cat", file]:
                return 0, Path(file).read_text()
            case ["idbridge", "run", ">", _, "&"]:
                settings = (self.environment | variables).items()
                ours = {name[9:].lower(): value for name, value in settings if name.startswith("IDBRIDGE_")}
                await self.stack.start(**ours)
            case ["kill", "$!", "&&", "wait", "$!"]:
                return await self.stack.services[-1].stop(), ""
            case ["idbridge", *arguments, ">", file]:
                result = await self._idbridge(arguments, variables, answer)
                Path(file).write_bytes(result.stdout_bytes)
                return result.exit_code, self._renamed(result.stderr)
            case ["idbridge", *arguments]:
                result = await self._idbridge(arguments, variables, answer)
                return result.exit_code, self._renamed(result.output)
            case _:
                raise AssertionError(f"This terminal cannot run: {line}")
        return 0, ""

    async def _idbridge(self, arguments, variables, answer):
        # In a thread, because the simulator needs this event loop.
        return await asyncio.to_thread(
            CliRunner().invoke, app, arguments, answer, self.environment | variables, catch_exceptions=False
        )

    def _renamed(self, text):
        for ours, theirs in self.names.items():
            text = text.replace(ours, theirs)
        return text
