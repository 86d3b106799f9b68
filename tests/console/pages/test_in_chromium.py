"""The console's process, the service and Apache Kafka, as an operator meets them in a browser."""

import asyncio
import csv

import pytest
from axe_playwright_python.async_playwright import Axe
from playwright.async_api import expect

from idbridge.kafka.sender import operator
from idbridge.sandbox.brokers.process import free_port
from tests.support.provider import Provider, oidc_settings

ADD = "GroupMemberAddRequested"
MARKUP = '"><img src=x onerror=alert(1)>{{7*7}}/../?a=b&c#%41\u202e'
SPELT_OUT = MARKUP.replace("\u202e", "\\u202e")
LOOKS = [("light", 1200), ("dark", 360)]

expect.set_options(timeout=30_000)


@pytest.fixture
async def tab(browser):
    """It fails a test in which a script throws, the policy blocks something, or a dialog opens."""
    page, problems = await browser.new_page(timezone_id="Asia/Kolkata"), []
    page.on("pageerror", problems.append)
    page.on("dialog", problems.append)
    page.on("console", lambda line: "Content Security Policy" in line.text and problems.append(line.text))
    yield page
    assert problems == []


async def check_looks(tab):
    for scheme, width in LOOKS:
        await tab.emulate_media(color_scheme=scheme)
        await tab.set_viewport_size({"width": width, "height": 800})
        violations = (await Axe().run(tab)).response["violations"]

        assert [(each["id"], each["nodes"][0]["html"]) for each in violations] == [], (tab.url, scheme)
        assert await tab.evaluate("document.documentElement.scrollWidth") <= width, tab.url
    await tab.set_viewport_size({"width": 1200, "height": 800})


async def press(tab, name, role="button"):
    await tab.get_by_role(role, name=name).first.click()


async def test_an_operator_sorts_letters_undoes_and_cancels_on_pages_that_axe_passes(
    kafka_stack, sim, start_console, tab
):
    stack, main = kafka_stack, tab.locator("main")
    await stack.start()
    await stack.run("UserOffboarded", user="ada", id="oops")
    for user in ("ben", "cho", "dee"):
        await stack.run(ADD, user=user, group="Legal")
    await stack.run("UserOffboarded", user=MARKUP, successor=MARKUP + "2", target="omnitracs", id=MARKUP)
    await stack.run("UserOffboarded", user="d.ee")
    await stack.run("UserSuspended", user="cho", effective_at="2999-01-01T12:00:00Z", id="leave")
    sim.directory.add_group("Legal")
    await stack.run("GroupMemberRemoveRequested", user="dee", group="Legal")
    await tab.goto((await start_console("--allow-changes")).address)

    await expect(main).to_contain_text("1 leaver may still have access")
    await expect(main).to_contain_text("the real account is still open: d.ee.")
    await expect(tab.get_by_role("region", name="Next leavers")).to_contain_text("17:30 GMT+5:30")
    await expect(tab.locator(".legend")).to_contain_text("failed 4")
    await check_looks(tab)

    await press(tab, "Dead letters", "link")
    await expect(tab.get_by_role("region", name="By cause")).to_contain_text("Correct the target and replay")
    await check_looks(tab)
    await tab.get_by_label("Cause", exact=True).select_option("group_not_found")
    await press(tab, "Filter")
    await expect(main).to_contain_text("3 waiting letters found")
    await tab.get_by_label("Tick all on this page").check()
    await press(tab, "Replay ticked")
    await expect(main).to_contain_text("Replay 2 dead letters, and so add 2 members to groups?")
    await expect(tab.get_by_role("row", name="dee in Legal")).to_contain_text("Overtaken")
    await check_looks(tab)
    assert sim.snapshot()["groups"]["Legal"]["members"] == []
    await tab.get_by_role("button", name="Replay", exact=True).dblclick()
    await expect(main).to_contain_text("Replayed 2, skipped 1")
    await expect(tab.get_by_role("row", name="cho in Legal")).to_contain_text("applied")
    assert sim.snapshot()["groups"]["Legal"]["members"] == ["ben", "cho"]

    await press(tab, "Go back", "link")
    await expect(main).to_contain_text("2 waiting letters")
    await press(tab, f"Offboard {SPELT_OUT}", "link")
    await press(tab, "Read it from Kafka", "link")
    await expect(tab.locator("pre")).to_contain_text("<img src=x")
    await check_looks(tab)
    await press(tab, "Discard")
    await expect(main).to_contain_text("This includes 1 leaver")
    await tab.get_by_label("Reason").fill(MARKUP)
    await tab.keyboard.press("Enter")
    await expect(main).to_contain_text("Discarded 1 of 1")
    await press(tab, f"Offboard {SPELT_OUT}", "link")
    await expect(main).to_contain_text(f"Discarded by {operator()}")
    await expect(tab.locator("blockquote")).to_have_text(SPELT_OUT)
    await tab.get_by_role("link", name=SPELT_OUT, exact=True).first.click()
    await expect(tab.locator("h1")).to_have_text(SPELT_OUT)
    await expect(tab.locator(".entry")).to_have_count(1)

    await tab.keyboard.press("/")
    await tab.keyboard.type("ADA\n")
    await expect(tab.locator(".entry")).to_contain_text("remove from group Staff")
    await expect(tab.locator("dt:text-is('Groups') + dd")).to_have_text("Staff")
    await check_looks(tab)
    async with tab.expect_download() as download:
        await press(tab, "Export CSV", "link")
    [row] = csv.DictReader((await (await download.value).path()).read_text().splitlines())
    assert (row["user"], row["status"], row["had_groups"]) == ("ada", "applied", "Staff")
    await press(tab, "Undo Offboard")
    await expect(main).to_contain_text("add ada to the group Staff")
    assert not sim.snapshot()["users"]["ada"]["enabled"]
    await tab.get_by_role("button", name="Undo", exact=True).click()
    await expect(main).to_contain_text("Sent 2 commands. In all: 2 done.")
    assert sim.snapshot()["users"]["ada"]["enabled"]

    await press(tab, "Scheduled", "link")
    await expect(main).to_contain_text("1 command")
    await check_looks(tab)
    await press(tab, "Cancel Suspend cho")
    await press(tab, "Cancel the command")
    await expect(main).to_contain_text("It is cancelled")
    await press(tab, "Go back", "link")
    await expect(main).to_contain_text("Nothing is scheduled")
    assert (await stack.result_of("leave", count=2))["status"] == "cancelled"


async def test_the_overview_refreshes_itself_and_is_green_only_while_it_knows_that_all_is_well(
    kafka_stack, sim, start_console, tab
):
    await kafka_stack.connect()
    service, console = await asyncio.gather(kafka_stack.start(), start_console())
    await tab.goto(console.address)
    green, search = tab.locator(".verdict.good"), tab.get_by_role("searchbox")

    await expect(green).to_contain_text("idbridge is working")
    await tab.keyboard.press("Tab")
    await expect(tab.get_by_role("link", name="Skip to the content")).to_be_focused()
    await check_looks(tab)
    await search.fill("half a na")
    await service.stop()
    await expect(tab.locator(".verdict.bad")).to_contain_text("No instance is running")
    await expect(tab.get_by_role("status")).to_have_text("Commands may not be applied")
    await expect(search).to_be_focused()
    await expect(search).to_have_value("half a na")

    assert await console.process.stop() == 0
    await expect(tab.get_by_role("alert")).to_contain_text("This page is out of date")


async def test_an_open_overview_signs_in_again_but_not_after_signing_out(start_console, browser):
    async with Provider() as provider:
        console = await start_console(**oidc_settings(provider.url, free_port()))
        context = await browser.new_context()
        overview, other = await context.new_page(), await context.new_page()
        await overview.goto(console.url)
        await expect(overview.locator(".viewer .name")).to_have_text("ann")

        provider.claims["preferred_username"] = "ann again"
        await context.clear_cookies()
        await expect(overview.locator(".viewer .name")).to_have_text("ann again", timeout=15_000)

        await other.goto(f"{console.url}/scheduled")
        await press(other, "Sign out")
        await expect(overview.locator("h1")).to_have_text("You have signed out")
