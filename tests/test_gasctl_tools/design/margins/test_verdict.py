"""What `design` and `inspect` say about a loop, and the review."""

import re

import pytest

from support.specs import edited, example, pid_loop, single_loop, tuned_loop
from support.tuning import several

RANGE = {"range": [-500, 500]}
LAG = {"gain": 2, "lag_s": [12, 3], "delay_s": 4.5}
DRUM = {"gain": 0.2, "integrating": True, "lag_s": 3, "lead_s": -9, "delay_s": 1}


@pytest.fixture
def said(command, save, tmp_path):
    def run(tables, *more):
        status, text, _ = command(
            "design", save("spec.toml", tables), "-o", tmp_path / "a.gci", *more
        )
        assert status == 0
        return text

    return run


def test_a_tuned_loop_gets_its_margins_and_no_warning(said, command, tmp_path):
    text = said(tuned_loop(LAG, y=RANGE))
    assert "sensitivity peak: 1.60" in text
    assert "Warning" not in text
    inspected = command("inspect", tmp_path / "a.gci")[1]
    assert all(line in inspected for line in text.splitlines()[:-1])


@pytest.mark.long_but_first
@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        (single_loop(DRUM, y=RANGE), r"no limit active: the loop is fragile.*`format = 2`.*drift"),
        (
            single_loop(DRUM, y={"max": 1}),
            r"y on its limit: the loop is (fragile|unstable).*limit_weight",
        ),
        (single_loop({"gain": 1, "lag_s": 300}), r"b is slow to reject a load.*about 1/\d+ of"),
        (single_loop(LAG), r"there is no range for y"),
        (
            tuned_loop(
                LAG, {"weight": 0, "move_weight": 0.001, "drift": 30, "noise": 0}, {"drift": 1e-3}
            ),
            r"fragile.*Leave the",
        ),
        (pid_loop({"gain": 0.8}, model={"y": {"u": LAG}}), r"fragile.*Lower its gain"),
        (pid_loop({"gain": 9}, model={"y": {"u": LAG}}), r"unstable even on its model"),
        (several.draw(10032)[0], r"an error of [\d.]+ % in the gain from u\d to y\d.*determinant"),
    ],
)
def test_a_doubtful_loop_gets_a_warning_that_says_what_to_change(said, tables, warning):
    assert re.search(f"^Warning: .*{warning}", said(tables), re.MULTILINE)


def test_a_block_without_a_linear_model_has_no_margins(said):
    assert "margins" not in said(pid_loop())


def test_both_layers_of_the_gasifier_are_judged_and_told_of_format_2(said):
    text = said(example("gasifier"))
    for case in (
        "reactors, with no limit",
        "reactors, with oxygen on its limit",
        "staging, with no",
    ):
        assert f"margins of block {case}" in text
    assert text.count("With `format = 2`") == 2


def test_the_review_draws_wrong_plants_and_keeps_users_text_as_text(said, tmp_path):
    said(
        edited(single_loop(DRUM), {"block/b/outputs/y/unit": "<b>m"}),
        "--review",
        tmp_path / "r.html",
    )
    page = (tmp_path / "r.html").read_text()
    assert page.count("<svg") == 4
    assert re.search(r"30 % more gain <b[^>]*>\(unstable", page)
    assert "&lt;b&gt;m" in page
    assert "<b>m" not in page


@pytest.mark.parametrize(("name", "cause"), [("mine.html", "not from"), ("spec.toml", "web page")])
def test_the_review_replaces_no_other_file(command, save, tmp_path, name, cause):
    spec, mine = save("spec.toml", single_loop(LAG)), tmp_path / "mine.html"
    mine.write_text("mine")
    status, _, error = command(
        "design", spec, "-o", tmp_path / "a.gci", "--review", tmp_path / name
    )
    assert (status, cause in error) == (2, True)
    assert mine.read_text() == "mine"
    assert not (tmp_path / "a.gci").exists()
