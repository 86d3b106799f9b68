"""`idbridge reconcile` and `idbridge export` on a large directory, each as a process of its own."""

import asyncio
import csv
import json
import statistics
import sys
import time
from collections import Counter
from contextlib import suppress
from random import Random

import psutil

from benchmarks.rig import open_rig

ACCOUNTS, GROUPS, LIBRARIES, GROUPS_EACH, DRIFT = 50_000, 2_000, 100, 5, 500


async def review(address, latency, runs):
    """For each command, the median of its seconds and the highest of its megabytes."""
    state, rows = _directory()
    async with open_rig(address, state, latency, slots=8) as (stack, _, _):
        await (await stack.start()).stop()  # It creates the scheduled topic.
        with (stack.directory / "staff.csv").open("w", newline="") as file:
            csv.writer(file).writerows([("Login", "First name", "Last name", "Email", "Groups"), *rows])
        figures, output = {}, stack.directory / "output"
        for name, arguments, is_right in (
            ("reconcile", ("staff.csv", "--out", "plan.jsonl", "--json"), _finds_the_drift),
            ("export", ("--json",), _lists_everyone),
        ):
            measured = []
            for _ in range(runs):
                measured.append(await _run(stack, output, name, *arguments))
                assert is_right(json.loads(output.read_text())), f"{name} gave a wrong answer"
            print(name, measured, file=sys.stderr, flush=True)
            figures[name] = statistics.median(s for s, _ in measured), max(mb for _, mb in measured)
        return figures


def _directory():
    """Half the groups are local, and one holds everyone. Three kinds of drift each strike 500 people."""
    random, logins = Random(1), [f"person{number}" for number in range(ACCOUNTS)]
    users = {
        login: {"first_name": f"First{n}", "last_name": f"Last{n}", "email": f"{login}@example.com"}
        for n, login in enumerate(logins)
    }
    state = {"users": users, "groups": {"Everyone": {"members": logins}}, "libraries": {}}
    members = {}
    for number in range(1, GROUPS):
        name, scope = f"Team {number}", state
        if number % 2:
            library = f"Library {number // 2 % LIBRARIES}"
            empty = {"groups": {}, "member_groups": ["Everyone"], "managers": [logins[number]]}
            scope = state["libraries"].setdefault(library, empty)
        group = scope["groups"][name] = {"members": []}
        members[name if scope is state else f"{library}/{name}"] = group["members"]
    rows, names = [], list(members)
    for number, login in enumerate(logins):
        groups = random.sample(names, GROUPS_EACH)
        for name in groups[number // DRIFT == 1 :]:
            members[name].append(login)
        first, last, email = users[login].values()
        last += "-New" * (number // DRIFT == 2)
        rows.append((login, first, last, email, ";".join(["Everyone", *groups])))
    return state, rows[DRIFT:]


def _finds_the_drift(report):
    kinds = Counter(each["kind"] for each in report["differences"] if each["planned"])
    return kinds == dict.fromkeys(("not_on_list", "missing_group", "last_name"), DRIFT)


def _lists_everyone(export):
    people = [each for each in export["accounts"] if each["user"].startswith("person")]
    memberships = sum(len(each["groups"]) for each in people)
    return (len(people), memberships) == (ACCOUNTS, ACCOUNTS * (GROUPS_EACH + 1) - DRIFT)


async def _run(stack, output, *arguments):
    started, memory = time.monotonic(), 0
    with output.open("w") as file:
        process = await asyncio.create_subprocess_exec(
            sys.executable,
            "-m",
            "idbridge",
            *arguments,
            env=stack.environment(),
            cwd=stack.directory,
            stdout=file,
        )
        while process.returncode is None:
            with suppress(psutil.NoSuchProcess):
                memory = max(memory, psutil.Process(process.pid).memory_info().rss)
            await asyncio.sleep(0.02)
    return time.monotonic() - started, memory / 1e6
