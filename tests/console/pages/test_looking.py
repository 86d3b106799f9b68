"""Finding things, with whatever names and addresses people bring."""

import time

import pytest

from idbridge.console.pages.chart import PERIODS, SERIES, Bar, Chart
from idbridge.console.pages.words import CAUSES, COMMANDS
from idbridge.messages.commands import COMMAND_TYPES
from idbridge.messages.errors import ErrorCode
from idbridge.operations.letters import UNREADABLE
from tests.operations.conftest import Script

ADD = "GroupMemberAddRequested"
ODD_NAMES = ["..", "a/b?c=d&e#f", "100%", "<b>", "O'Brien + Søn", "STRAßE", "`x`", "{{x}}"]


@pytest.fixture
def script(kafka_stack):
    return Script(kafka_stack)


async def test_search_and_timeline(script, visit):
    for number in range(53):
        await script.run("applied", ADD, user=f"user{number}", group="Staff", domain="Docs")
    await script.run("applied", "UserUpdateRequested", user="user7", new_name="ada", id="0123456789abcdef")
    await script.run("applied", "GroupCreateRequested", group="ada")
    console = await visit(**script.stack.settings)
    await console.showing("/history", "Create group ada")

    async def entries(path):
        return (await console.get(path)).texts("//li[contains(@class, 'entry')]//h3")

    starting = (await console.get("/history?q=USER5")).texts("//ul[@class='rows']//a")
    assert starting == ["user5", "user50", "user51", "user52"]
    assert (await console.get("/history?q=ada")).texts("//main//*[@class='badge ']") == ["group", "person"]
    assert "There are more" in (await console.get("/history?q=u")).text
    assert await entries("/history/timeline?user=Ada") == [
        "Update user user7 → ada",
        "Add member user7 in Docs/Staff",
    ]
    assert await entries("/history?q=01234567") == ["Update user user7 → ada"]
    assert len(await entries("/history?q=docs/staff")) == 50
    assert len(await entries("/history/timeline?group=staff&page=2")) == 3
    assert await entries("/history/timeline?group=staff&domain=") == []
    assert "Nothing found" in (await console.get("/history?q=nobody")).text
    for period in PERIODS:
        assert "applied 55" in (await console.get(f"/?period={period}")).text


async def test_every_link_leads_to_a_page_and_no_address_breaks_one(script, visit):
    for name in ODD_NAMES:
        await script.run("failed", "UserOffboarded", user=name, id=name)
    broken = await script.send_raw(b"\xff{", key=None)
    await script.letter(broken, None, None, "failed", "invalid_message")
    await script.write(script.stack.topics.dead_letters, None, b"from another program")
    console = await visit(**script.stack.settings)
    await console.showing("/history", "{{x}}")
    listing = await console.showing("/dead-letters", f"{len(ODD_NAMES) + 2} waiting letters")

    named = []
    for address in listing.tree.xpath("//tbody//a/@href"):
        letter = await console.get(f"{address}&record=yes", "guest")
        assert (letter.status, letter.tree.xpath("//form[@method='post']")) == (200, [])
        assert letter.texts("//pre")
        for timeline in letter.tree.xpath("(//dt[.='History of'])[1]/following-sibling::dd[1]/a/@href"):
            page = await console.get(timeline)
            assert len(page.texts("//li[contains(@class, 'entry')]")) == 1
            named += page.texts("//h1")
    assert named == ODD_NAMES

    answers = {
        "/?period=year": 400,
        "/dead-letters?page=0": 400,
        "/dead-letters?page=%C2%B2": 400,
        f"/dead-letters?page={'9' * 30}": 400,
        "/dead-letters?page=9999999": 200,
        "/dead-letters?state=lost": 400,
        "/dead-letters?type=UserOfboarded": 400,
        "/dead-letters?code=%00&user=%ED%A0%80&group=%25": 200,
        "/dead-letters/letter": 404,
        "/history?q=%00%0D%0A%ED%A0%80": 200,
        "/history/timeline": 400,
        "/history/timeline?user=a&group=b": 400,
        "/history/timeline?user=a&page=9999999": 200,
        "/scheduled?q=%F0%9F%99%82&page=3": 200,
    }
    assert {path: (await console.get(path)).status for path in answers} == answers
    assert "No letter matches" in (await console.get("/dead-letters?user=nobody")).text


def test_every_error_code_has_a_remedy_and_every_command_a_name():
    assert set(CAUSES) == {*ErrorCode, UNREADABLE}
    assert set(COMMANDS) == set(COMMAND_TYPES)


@pytest.mark.parametrize(("applied", "top"), [(0, 2), (1, 2), (2, 4), (99, 100), (100_000, 200_000)])
def test_the_chart_has_a_round_top_and_one_failure_always_shows(applied, top):
    bar = Bar(time.time(), dict.fromkeys(SERIES, 0) | {"applied": applied, "failed": 1})
    chart = Chart(PERIODS["day"], [bar])

    status, _, height = chart.pieces(bar)[-1]

    assert (chart.top, status) == (top, "failed")
    assert height >= 2
