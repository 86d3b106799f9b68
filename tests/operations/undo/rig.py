"""The real undo, engine and target, with the broker replaced by the bridge's lists."""

import json
from types import SimpleNamespace

from idbridge.messages.dead_letters import Header
from idbridge.operations.scheduled import read_scheduled
from idbridge.operations.subjects import names_in
from idbridge.operations.undo import Undo
from idbridge.operations.undo.inverses import State
from tests.support.bridge import Bridge
from tests.support.worlds import InfoRouterWorld, OmnitracsWorld

NEWCOMER = {"first_name": "N", "last_name": "N", "authentication_source": "INFOROUTER"}
USERS = ("ADA", "BEN", "CHO", "DEE")


class ListTopics:
    def __init__(self, rig):
        self.rig, self.bridge, self.read_to = rig, rig.bridge, 0

    async def results_of(self, start):
        return [event for event in self.bridge.results if event["data"]["command_id"].startswith(start)]

    async def results_naming(self, names, source):
        self.read_to = len(self.bridge.results)
        yield [
            event
            for event in self.bridge.results
            if event["data"]["command_source"] == source
            or any(each.name in names for each in names_in(event["data"]))
        ]

    async def new_results(self):
        start, self.read_to = self.read_to, len(self.bridge.results)
        yield self.bridge.results[start : self.read_to]

    async def uncommitted(self):
        found = []
        for record in self.bridge.commands[self.bridge.worker.backlog.committable :]:
            event = json.loads(record.value)
            data = {f"command_{name}": event[name] for name in ("id", "source", "type")} | event["data"]
            data["origin"] = {"partition": 0, "offset": record.offset}
            found.append((data, Header.LETTER_ID in dict(record.headers)))
        return [each for each in found if not each[0].get("dry_run")]

    async def holds_all_since(self, time):
        return self.rig.topics_hold_all

    async def scheduled(self):
        async def read(_topic):
            yield [SimpleNamespace(partition=0, key=k, value=v) for k, v in self.bridge.scheduled.records]

        scanner = SimpleNamespace(settings=self.bridge.settings, read=read)
        return await read_scheduled(scanner, with_cancelled=True) if self.rig.may_read_scheduled else None

    async def letters(self, command_ids):
        return []

    async def send(self, commands, key, partition):
        for command in commands:
            self.bridge.send_raw(json.dumps(command.to_event()).encode())

    async def pause(self):
        if not self.bridge.is_paused:
            await self.bridge.settled()


class Rig:
    """ADA, who usually leaves, shares the group Both with BEN. On infoRouter she also manages Finance."""

    def __init__(self, server, **settings):
        self.world = OmnitracsWorld() if server == "omnitracs" else InfoRouterWorld(server)
        self.sim, self.directory, self.settings = self.world.sim, self.world.sim.directory, settings
        self.has_libraries, self.topics_hold_all = server != "omnitracs", True
        self.may_read_scheduled = True

    async def __aenter__(self):
        await self.world.__aenter__()
        groups = {"Staff": ["ADA", "CHO"], "Both": ["ADA", "BEN"], "Empty": []}
        self.world.seed(users=USERS, groups=groups, documents=["ADA"])
        if self.has_libraries:
            self.directory.add_library("Finance", members=["CHO"], managers=["ADA"])
            self.directory.add_library("Legal", members=["ADA", "BEN"], member_groups=["Both"])
            self.directory.add_group("Audit", "Finance", members=["ADA"], public=False)
            if self.sim.profile == "2018":  # It shows the service account only its own libraries.
                for library in ("Finance", "Legal"):
                    self.directory.join_library(library, self.sim.username)
            for user in USERS:
                self.directory.user(user).email = f"{user}@example.com"
        self.bridge = await Bridge(**self.world.settings | self.settings).__aenter__()
        return self

    async def __aexit__(self, *_):
        await self.bridge.__aexit__()
        await self.world.__aexit__()

    async def run(self, type, status="applied", **data):
        """Returns the command's id."""
        result = await self.bridge.run(type, target=self.world.target, **data)
        assert status in (None, result["status"]), result
        return result["command_id"]

    async def find(self, id, timeout=60, **options):
        return await Undo.find(ListTopics(self), id, timeout=timeout, **options)

    async def preview(self, id, **options):
        return await (await self.find(id, **options)).preview()

    async def undo(self, id):
        undo = await self.find(id)
        return await undo.carry_out(await undo.preview(), wait=True)

    def state(self):
        """Every fact that an undo can restore, with the target's names and without its ids."""
        if not self.has_libraries:
            company = self.directory.company()
            facts = {("group", name): True for name in company.groups}
            for name, user in company.users.items():
                facts["user", name] = (not user.locked_out, user.first_name, user.last_name, user.email)
            for name, group in company.groups.items():
                facts["attributes", name] = (group.description, group.limit_history)
                facts |= {("member", name, user): True for user in group.users}
            return facts
        snapshot, facts = self.sim.snapshot(), {}
        groups = dict(snapshot["groups"])
        for name, user in snapshot["users"].items():
            facts["user", name] = tuple(
                user.get(key) for key in ("enabled", "first_name", "last_name", "email")
            )
        for name, library in snapshot["libraries"].items():
            groups |= {f"{name}/{group}": value for group, value in library["groups"].items()}
            for role in ("members", "managers", "member_groups"):
                facts |= {(role, name, member): True for member in library[role]}
        for name, group in groups.items():
            facts |= {("group", name): True, ("attributes", name): group["public"]}
            facts |= {("member", name, user): True for user in group["members"]}
        return facts

    def members(self, group):
        return sorted(fact[2] for fact in self.state() if fact[:2] == ("member", group))

    def is_enabled(self, user):
        return self.state()["user", user][0]


def left(plan):
    """Why, for each item that is not done."""
    return {item.words: item.why for item in plan.inverses if item.state is not State.DONE}
