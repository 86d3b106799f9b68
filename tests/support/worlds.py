"""Both simulators behind one face, for tests that hold for every target."""

from idbridge.sandbox.inforouter import InfoRouterSimulator
from idbridge.sandbox.omnitracs import OmnitracsSimulator


class World:
    async def __aenter__(self):
        await self.sim.start()
        return self

    async def __aexit__(self, *_):
        await self.sim.stop()

    @property
    def settings(self):
        login = {"url": self.sim.url, "username": self.sim.username, "password": self.sim.password}
        return {f"{self.target}_{name}": value for name, value in login.items()}


class InfoRouterWorld(World):
    target = "inforouter"

    def __init__(self, profile="9.0-late", **options):
        self.sim = InfoRouterSimulator(profile, **options)
        self._built_in = self.sim.snapshot()

    def seed(self, *, users, groups, documents=()):
        """`documents` names the users who own one."""
        for user in users:
            self.sim.directory.add_user(user)
        for user in documents:
            self.sim.directory.give(user, documents=[f"by {user}"])
        for name, members in groups.items():
            self.sim.directory.add_group(name, members=members)

    def groups(self):
        return {name: group["members"] for name, group in self._ours("groups")}

    def hidden_groups(self):
        return {name for name, group in self._ours("groups") if not group["public"]}

    def users(self):
        """Whether each is enabled."""
        return {name: user["enabled"] for name, user in self._ours("users")}

    def documents(self):
        owned = {name: user["holdings"].get("documents") for name, user in self._ours("users")}
        return {name: documents for name, documents in owned.items() if documents}

    def _ours(self, kind):
        return [
            (name, item)
            for name, item in self.sim.snapshot()[kind].items()
            if name not in self._built_in[kind]
        ]


class OmnitracsWorld(World):
    target = "omnitracs"

    def __init__(self, **options):
        self.sim = OmnitracsSimulator(**options)

    @property
    def settings(self):
        return super().settings | {"omnitracs_company_id": self.sim.company_id}

    def seed(self, *, users, groups, documents=()):
        for user in users:
            self.sim.directory.add_user(user)
        for name, members in groups.items():
            self.sim.directory.add_group(name, users=set(members))

    def groups(self):
        return {name: sorted(group.users) for name, group in self.sim.directory.company().groups.items()}

    def hidden_groups(self):
        return set()

    def users(self):
        users = self.sim.directory.company().users
        return {name: not user.locked_out for name, user in users.items() if name != self.sim.username}

    def documents(self):
        return {}


WORLDS = {"inforouter": InfoRouterWorld, "omnitracs": OmnitracsWorld}
