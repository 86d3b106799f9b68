"""A seeded soak on Apache Kafka: random commands for both targets, lost answers, and kill -9.

Exits non-zero unless nothing was lost, repeated or reported falsely.
"""

import argparse
import asyncio
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from random import Random

from idbridge.sandbox.brokers.apache import ApacheKafka
from tests.support.model import random_command, seed, state_of
from tests.support.stack import Stack, eventually
from tests.support.worlds import InfoRouterWorld, OmnitracsWorld

TEAMS = 60
# Calls that only one kind of command makes, so that one too many is a repeated effect.
EFFECTS = {
    "GroupRenameRequested": ("UpdateUserGroupName", "editGlobalGroup"),
    "GroupDeleteRequested": ("DeleteUsergroup", "deleteGlobalGroup"),
    "GroupCreateRequested": ("CreateUserGroup", "CreateUserGroup1", "createGlobalGroup"),
    "UserOnboarded": ("CreateUser",),
}


def team(number):
    """Few names to a team, so that commands keep running into each other."""
    return [f"U{number}{letter}" for letter in "ABCD"], [f"G{number}{letter}" for letter in "ABCT"]


def script(random, worlds, count):
    """The commands, the status that each must get, and the models at the end."""
    teams = [team(number) for number in range(TEAMS)]
    users = [user for members, _ in teams for user in members]
    groups = {group: members[:2] for members, names in teams for group in names[:3]}
    models = {world.target: seed(world, users, groups) for world in worlds}
    commands, statuses = [], []
    for _ in range(count):
        target = random.choice(list(models))
        type, data = random_command(random, target, *random.choice(teams), offboarding=0.1)
        statuses.append(models[target].apply(type, data))
        commands.append((type, data | {"target": target}))
    return commands, statuses, models


async def soak(address, directory, options):
    random = Random(options.seed)
    async with (
        InfoRouterWorld() as inforouter,
        OmnitracsWorld() as omnitracs,
        Stack(address, directory) as stack,
    ):
        worlds = (inforouter, omnitracs)
        commands, statuses, models = script(random, worlds, options.commands)
        for world in worlds:
            stack.settings |= world.settings
            world.sim.faults.lose_answer(writes_only=True, probability=0.1, seed=options.seed)
        stack.settings |= {"kafka_session_timeout": 3, "brake_limit": 0}
        ids = await stack.send_all(commands)

        kills = 0
        for progress in sorted(random.sample(range(1, len(ids) * 9 // 10), options.kills)):
            answered, service = len(stack.by_id), await stack.spawn()
            due = min(max(progress, answered + 1), len(ids))
            await eventually(lambda due=due: len(stack.by_id) >= due, 600)
            await service.kill()
            kills += 1
            print(f"kill {kills} after {len(stack.by_id)} results", file=sys.stderr)
        service = await stack.spawn()
        with suppress(TimeoutError):
            await eventually(lambda: len(stack.by_id) == len(ids), 600)
        await service.stop()
        stack.services.clear()

        expected = Counter(
            type for (type, _), status in zip(commands, statuses, strict=True) if status == "applied"
        )
        calls = [call for world in worlds for call in world.sim.calls]
        made = Counter(call.operation for call in calls if call.changed)
        answers = [
            (stack.by_id[id], status) for id, status in zip(ids, statuses, strict=True) if id in stack.by_id
        ]
        lost_answers = sum(call.fault == "lose_answer" for call in calls)
        print(f"{len(ids)} commands, {kills} kills, {lost_answers} lost answers, seed {options.seed}")
        print(f"expected: {dict(Counter(statuses))}")
        return {
            "lost": len(ids) - len(answers),
            "repeated": sum(
                max(0, sum(made[name] for name in names) - expected[type]) for type, names in EFFECTS.items()
            ),
            "false": sum(
                any(event != events[0] or event["data"]["status"] != status for event in events)
                for events, status in answers
            ),
            "targets in the wrong state": sum(
                state_of(world) != models[world.target].state() for world in worlds
            ),
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commands", type=int, default=10_000)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as directory, ApacheKafka(Path(directory, "broker")) as kafka:
        counts = asyncio.run(soak(kafka.address, Path(directory), options))
    print(
        ", ".join(f"{name}: {count}" for name, count in counts.items()),
        f"({time.monotonic() - started:.0f} s)",
    )
    sys.exit(any(counts.values()))


if __name__ == "__main__":
    main()
