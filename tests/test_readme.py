"""The README's figures agree to the digit with the sections that they link to."""

import re

import pytest

from support.machine import ROOT

NUMBER = r"(?<![\w.,])\d+(?:[.,]\d+)*"


def section(text, anchor):
    """Return the part of a page under one heading."""
    for part in re.split(r"^#+ ", text, flags=re.M):
        if re.sub(r"[^\w -]", "", part.partition("\n")[0].lower()).replace(" ", "-") == anchor:
            return part
    pytest.fail(f"no heading is called {anchor}")


def row(text, start):
    """Return the cells, after the first, of the first table row that begins so."""
    found = re.search(rf"^\| {start}[^|]*\|(.*)\|$", text, re.M)
    assert found, start
    return [cell.strip() for cell in found[1].split("|")]


def first_number(text):
    return re.search(NUMBER, text)[0]


def against_pid(text):
    """The last two columns are the self-tuned MPC and the PID loops."""
    assert re.search(r"\| Self-tuned \| PID \|$", text, re.M)
    pairs = (row(text, start)[-2:] for start in ("Integrated error of temp", "Travel of oil"))
    return [f"{float(mpc) / float(pid):.2f}" for mpc, pid in pairs]


def tuning(text):
    return [re.search(r"(\d+) single loops", text)[1], *row(text, "Error after")]


def models(text):
    logs = re.search(r"(\d+) (?:\w+ )?logs", text)[1]
    near, far = (re.search(rf"{words} (\d+) %", text)[1] for words in ("gasctl within", "Over"))
    *_, right, _, unwarned = row(text, "All")
    return [logs, right, near, unwarned, far]


def speed(text):
    return [row(text, "gasctl")[0], row(text, "The same in numpy")[-1]]


def memory(text):
    return [first_number(row(text, "Memory")[0])]


SOURCES = {
    "Against PID": against_pid,
    "Tuning": tuning,
    "Models": models,
    "Speed": speed,
    "Memory": memory,
}
FIGURES = section((ROOT / "README.md").read_text("utf-8"), "figures")
PREAMBLE, *ITEMS = re.split(r"^- ", FIGURES, flags=re.M)


@pytest.mark.parametrize("item", ITEMS, ids=lambda item: item.split("**")[1])
def test_a_figure_is_that_of_its_source(item):
    link = re.search(r"\]\(([^)#]+)#([^)]+)\)", item)
    page = (ROOT / link[1]).read_text("utf-8")
    expected = SOURCES[item.split("**")[1].rstrip(".")](section(page, link[2]))
    assert re.findall(NUMBER, item.replace(link[0], "")) == expected


def test_no_figure_escapes_the_check():
    assert len(ITEMS) == len(SOURCES)
    assert not re.findall(NUMBER, PREAMBLE)
