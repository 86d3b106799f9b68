import json
from io import BytesIO

import pytest

from idbridge.intake.files.contents import Options
from idbridge.intake.files.reader import read_file
from idbridge.intake.roster import read_roster
from idbridge.operations.reconcile.differences import Comparison
from idbridge.operations.reconcile.plan import Choices, make_plan
from idbridge.sandbox.inforouter import InfoRouterSimulator
from idbridge.targets.inforouter.survey import take_survey
from tests.support.bridge import Bridge


class Site:
    """A simulator with the real engine before it."""

    def __init__(self, sim, bridge):
        self.sim, self.directory, self.bridge = sim, sim.directory, bridge

    async def survey(self, *, details=False):
        return await take_survey(
            self.bridge.settings, self.bridge.clock, lambda *_: None, details=details, access=True
        )

    async def reconcile(self, text, *, ignored=(), scheduled=(), due_by=None, settings=None, **choices):
        """Returns each difference's kind and user, and keeps the report and the plan."""
        roster = read_roster(BytesIO(text.encode()), "staff.csv", Options())
        assert roster.findings.problems == []
        survey, settings = await self.survey(), self.bridge.settings.model_copy(update=settings or {})
        self.report = Comparison(roster, survey, settings, ignored).report(scheduled, due_by=due_by)
        self.plan = make_plan(self.report, survey, Choices(**choices), settings)
        return [f"{each.kind} {each.user}".strip() for each in self.report.differences]

    @property
    def planned(self):
        return [f"{each['type']} {each['data']['user']}" for each in map(json.loads, self.plan.lines)]

    async def send(self, lines=None):
        """As an import reads and sends it. Returns each command's error code, or else its status."""
        file = BytesIO("".join(lines or self.plan.lines).encode())
        contents = read_file(file, "plan.jsonl", Options(), self.bridge.settings)
        assert (contents.problems, contents.notices) == ([], [])
        for _, command in contents.entries:
            self.bridge.send_raw(json.dumps(command.to_event()).encode())
        await self.bridge.settled()
        results = [self.bridge.result_of(command.identity.id) for _, command in contents.entries]
        return [each.get("error", {}).get("code", each["status"]) for each in results]


@pytest.fixture
def profile():
    return "9.0-late"


@pytest.fixture
async def site(profile):
    async with InfoRouterSimulator(profile) as sim:
        directory = sim.directory
        for name in ("ada", "ben", "cho"):
            directory.add_user(name, last_name="Lee", email=f"{name}@example.com")
        directory.add_library("Finance", members=[directory.account])
        directory.add_group("Staff", members=["ada", "ben", "cho"])
        directory.add_group("Chess", members=["ben"])
        directory.add_group("Audit", "Finance", members=["ada"])
        login = {"inforouter_username": sim.username, "inforouter_password": sim.password}
        async with Bridge(inforouter_url=sim.url, **login) as bridge:
            yield Site(sim, bridge)
