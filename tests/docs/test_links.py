"""Every page and heading that the manual, the service or the chart points to exists."""

import re
from urllib.parse import unquote

import pytest

from scripts.references import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
CODE_BLOCK = re.compile(r"(?ms)^ *```.*?^ *```")
RELATIVE_LINK = re.compile(r"\]\((?![a-z]+:)([^)\s]+)")
NAMED_PAGE = re.compile(r"\bdocs/[\w/-]+\.md(?:#[\w-]+)?")


def prose(page):
    return CODE_BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them: a repeated heading gets a number."""
    found = []
    for heading in re.findall(r"(?m)^#+ (.+)", prose(page)):
        words = re.sub(r"\]\(.*?\)", "", heading.lower())
        found.append(re.sub(r"[^\w -]", "", words).replace(" ", "-"))
    numbered = {f"{name}-{number}" for name in found for number in range(1, found.count(name))}
    return {*found, *numbered}


def leads_somewhere(link, page):
    path, _, anchor = unquote(link).partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_relative_link_leads_somewhere(page):
    assert [link for link in RELATIVE_LINK.findall(prose(page)) if not leads_somewhere(link, page)] == []


@pytest.mark.parametrize("folder", ["service", "helm"])
def test_every_page_that_the_product_names_exists(folder):
    files = (each for each in (ROOT / folder).rglob("*") if each.is_file() and each.suffix != ".pyc")
    named = {link for file in files for link in NAMED_PAGE.findall(file.read_text("utf-8", "replace"))}

    assert named
    assert sorted(link for link in named if not leads_somewhere(link, ROOT / "README.md")) == []
