"""The console of `idbridge demo --keep`, and commands that give each page something to show."""

import json
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

from idbridge.messages.commands import (
    CommandData,
    GroupMemberAddRequested,
    GroupMemberRemoveRequested,
    UserOffboarded,
    UserSuspended,
)
from idbridge.messages.envelope import Command, Identity
from idbridge.sandbox.brokers.process import free_port
from idbridge.sandbox.demo.stage import Stage, serving

_PEOPLE = ("eli", "fay", "gus", "hana", "ivo", "june")


def prepare_more_work(stage: Stage) -> list[bytes]:
    """Adds some people to the directory, and returns commands about them."""
    for name in _PEOPLE:
        stage.inforouter.directory.add_user(name)
    stage.inforouter.directory.add_group("Legal")
    stage.inforouter.faults.refuse(
        4030, "Access denied", writes_only=True, where={"GroupName": "Legal"}, times=4
    )
    evening = datetime.now(UTC).replace(hour=17, minute=0, second=0, microsecond=0)
    work: list[CommandData] = [
        # These four are refused. A replay mends that, except where a removal has overtaken it.
        *(GroupMemberAddRequested(user=name, group="Legal") for name in _PEOPLE[:4]),
        GroupMemberRemoveRequested(user="hana", group="Legal"),
        *(GroupMemberAddRequested(user=name, group="Auditors") for name in _PEOPLE),
        UserOffboarded(user="ivo", successor="nobody"),
        UserOffboarded(user="j.une"),
        UserOffboarded(user="gus", successor="ben", effective_at=evening + timedelta(days=3)),
        UserSuspended(user="fay", effective_at=evening + timedelta(days=10)),
        UserOffboarded(user="eli", effective_at=evening + timedelta(days=30)),
    ]
    commands = (
        Command(identity=Identity(id=f"hr-{number}", source="hr"), data=data)
        for number, data in enumerate(work, 1)
    )
    return [json.dumps(command.to_event()).encode() for command in commands]


@asynccontextmanager
async def serving_console(stage: Stage) -> AsyncIterator[str]:
    """Yields the line that says how to reach it."""
    port, log_file = str(free_port()), stage.log_file.with_name("console.log")
    settings = stage.settings | {"HTTP_PORT": port, "CONSOLE_PORT": port, "INDEX_DIR": str(log_file.parent)}
    async with serving("console", settings, log_file, "--allow-changes"):
        [address] = re.findall(r"The console is at (\S+)", log_file.read_text())
        yield f"  Console    {address}\n"
