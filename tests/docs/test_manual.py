"""The manual agrees with the code, and with itself."""

import re
from pathlib import Path

import pytest
from msgspec import inspect

from bs_node.api import Scenario
from tests.docs import commands_page
from tests.docs.tutorial_pictures import Round, scenario_files

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Yield the file and the anchor of each link within the project."""
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", prose(page)):
        yield ((page.parent / path).resolve() if path else page), anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not broken


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) <= {file for file, _ in links(PAGES[0])}


def test_the_page_of_commands_is_their_help():
    current = commands_page.PAGE.read_text(encoding="utf-8")
    assert current == commands_page.page(), "run: python -m tests.docs.commands_page"


@pytest.mark.parametrize(("name", "echo_deg"), [("open", None), ("wall", -35)])
def test_the_tutorials_rounds_find_what_is_there(name, echo_deg, tmp_path):
    found = Round(scenario_files(tmp_path) / f"{name}.toml").result

    assert found.confidence > 0.99
    assert found.angle_deg == pytest.approx(20, abs=2)
    assert found.second_angle_deg == pytest.approx(echo_deg, abs=2)


def keys_of(kind):
    """Yield the name of every key in a table and the tables within it."""
    if isinstance(kind, inspect.StructType):
        for field in kind.fields:
            within = list(keys_of(field.type))
            yield from within or [field.name]
    for part in (*getattr(kind, "types", ()), getattr(kind, "item_type", None)):
        if part is not None:
            yield from keys_of(part)


def test_every_key_has_a_meaning_on_the_page_of_scenarios():
    rows = re.findall(r"^\| `.*\|$", prose(ROOT / "docs" / "scenarios.md"), flags=re.MULTILINE)
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`]*`", " ".join(rows)))))

    assert set(keys_of(inspect.type_info(Scenario))) - named == set()
    assert [row for row in rows if not row.split("|")[-2].strip()] == []
