"""The manual against the code: its commands, its keys and its links."""

import ast
import re

import pytest

from gasctl import cli
from support.machine import ROOT
from support.manual.pages import BLOCK, PAGES

REFERENCES = {
    "firmware_py/gasctl/fieldbus": ["board", "slave"],
    "tools/gasctl_tools/bench": ["scenario"],
    "tools/gasctl_tools/design": ["spec", "pid", "gp", "extremum", "staged", "step-test"],
}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def known_keys(file):
    """Yield the words in each call of `only`, and in each tuple with a name like KEYS."""
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        items = []
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "only":
            items = node.args
        elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]).endswith("KEYS"):
            items = getattr(node.value, "elts", [])
        yield from (item.value for item in items if isinstance(item, ast.Constant))


@pytest.mark.parametrize("folder", REFERENCES)
def test_every_key_is_in_the_reference(folder):
    text = "".join(
        (ROOT / f"docs/reference/{name}.md").read_text("utf-8") for name in REFERENCES[folder]
    )
    code = re.findall(r"```.*?```|`[^`]*`", text, re.S)
    keys = {key for file in (ROOT / folder).rglob("*.py") for key in known_keys(file)}
    assert len(keys) > 20
    assert keys - set(re.findall(r"\w+", " ".join(code))) == set()


def test_every_command_and_flag_in_the_prose_exists():
    """test_manual_commands.py runs those in `sh` blocks."""
    parsers = cli._parser([]).commands.choices
    text = " ".join(BLOCK.sub("", page.read_text("utf-8")) for page in PAGES)
    mentions = re.findall(r"`(?:sudo )?gasctl\s+([a-z]+)([^`]*)`", text)
    assert len(mentions) > 40
    for name, rest in mentions:
        flags = set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", rest))
        assert flags <= parsers[name]._option_string_actions.keys(), (name, rest)


@each_page
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            anchors = [re.sub(r"[^\w -]", "", line.lower()).replace(" ", "-") for line in headings]
            assert anchor in anchors, (file, anchor)


def test_the_contents_list_every_page():
    contents = ROOT / "docs" / "README.md"
    listed = re.findall(r"\]\(([\w/-]+\.md)", contents.read_text("utf-8"))
    assert {contents.parent / name for name in listed} == set(PAGES[1:]) - {contents}
