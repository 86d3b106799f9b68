"""The SCIM gateway, the service and the simulator, each in its own process, with the default settings."""

import asyncio
import random
import statistics
import sys
import time
from contextlib import aclosing, asynccontextmanager

import aiohttp
import psutil

from benchmarks.rig import open_rig
from tests.gateway.scim.providers import members, patch, person, set_active
from tests.support.gateway import SCIM_TOKEN, start_gateway

ACCOUNTS, MEMBERS, CHANGED = 50_000, 20_000, 100
RATE, SECONDS = 25, 60


@asynccontextmanager
async def open_site(address, latency):
    """Yields the gateway, and a function that reads the simulator's state."""
    logins = [f"u{number}" for number in range(ACCOUNTS)]
    state = {"users": {login: {} for login in logins}, "groups": {"Staff": {"members": logins[:MEMBERS]}}}
    async with open_rig(address, state, latency, slots=8) as (stack, control, _):

        async def read_state():
            return (await control.get("/state?ids")).json()

        await stack.start(brake_limit=0)
        gateway = await start_gateway(stack, scim_authentication_source="LDAP", okta_hook_secret=None)
        async with aclosing(gateway):
            yield gateway, read_state


async def steady_load(gateway, read_state, run):
    """Requests leave on time whatever the answers do. Returns the rate of good answers, and their times."""
    users = (await read_state())["users"]
    logins = random.Random(run).sample([f"u{number}" for number in range(ACCOUNTS)], RATE * SECONDS)
    renaming = patch({"op": "Replace", "path": "name.familyName", "value": f"Name{run}"})
    turns = ["find", "find", "find", "get", "get", "create", "create", "update", "update", "disable"]

    async def send(number, login):
        await asyncio.sleep(started + number / RATE - time.monotonic())
        path = f"/Users/{users[login]['id']}"
        method, url, options = {
            "find": ("GET", "/Users", {"params": {"filter": f'userName eq "{login}"'}}),
            "get": ("GET", path, {}),
            "create": ("POST", "/Users", {"json": person(f"{login}-{run}")}),
            "update": ("PATCH", path, {"json": renaming}),
            "disable": ("PATCH", path, {"json": set_active(False)}),
        }[turns[number % len(turns)]]
        async with client.request(method, f"{gateway.url}/scim/v2{url}", **options) as response:
            text = await response.text()
        assert response.ok, text
        return time.monotonic() - started - number / RATE

    # Not httpx, whose pool slows down with many requests in flight.
    async with aiohttp.ClientSession(headers={"Authorization": f"Bearer {SCIM_TOKEN}"}) as client:
        started = time.monotonic()
        seconds = await asyncio.gather(*(send(*each) for each in enumerate(logins)))
    rate = len(logins) / (time.monotonic() - started)
    after = (await read_state())["users"]
    assert all(f"{login}-{run}" in after for login in logins[5::10] + logins[6::10])
    assert all(after[login]["last_name"] == f"Name{run}" for login in logins[7::10] + logins[8::10])
    assert not any(after[login]["enabled"] for login in logins[9::10])
    return rate, seconds


async def change_members(gateway, read_state, run):
    """Seconds for one request that adds 100 members, and for one with 100 removals by filter."""
    state = await read_state()
    path, before = f"/Groups/{state['groups']['Staff']['id']}", set(state["groups"]["Staff"]["members"])
    leaving = [f"u{run * CHANGED + number}" for number in range(CHANGED)]
    joining = [f"u{MEMBERS + run * CHANGED + number}" for number in range(CHANGED)]
    ids = {login: state["users"][login]["id"] for login in leaving + joining}
    removals = patch(*({"op": "remove", "path": f'members[value eq "{ids[each]}"]'} for each in leaving))
    seconds = []
    for body in (members("add", *map(ids.get, joining)), removals):
        started = time.monotonic()
        response = await gateway.scim.patch(path, json=body)
        seconds.append(time.monotonic() - started)
        assert response.status_code == 204, response.text
    assert set((await read_state())["groups"]["Staff"]["members"]) == before - {*leaving} | {*joining}
    return seconds


async def figures(address, latency, runs):
    """Each with its target."""
    async with open_site(address, latency) as (gateway, read_state):
        changes = [await change_members(gateway, read_state, run) for run in range(runs)]
        rate, seconds = await steady_load(gateway, read_state, 0)
        started = time.monotonic()
        assert (await gateway.scim.get("/Users", params={"count": 100})).json()["totalResults"] > ACCOUNTS
        listing = time.monotonic() - started
        megabytes = psutil.Process(gateway.process.process.pid).memory_info().rss / 1e6
    print("members", changes, "median", statistics.median(seconds), "MB", megabytes, file=sys.stderr)
    adding, removing = map(statistics.median, zip(*changes, strict=True))
    return {
        # The last answer comes a little after the last request.
        f"requests answered a second, of {RATE} sent": (rate, ">=", 0.98 * RATE),
        "s for an answer, 99th percentile": (statistics.quantiles(seconds, n=100)[-1], "<", 2),
        "s to add 100 members to 20,000": (adding, "<", 5),
        "s to remove 100 members of 20,000": (removing, "<", 5),
        "s for the first page of all users": (listing, "<", 20),
    }
