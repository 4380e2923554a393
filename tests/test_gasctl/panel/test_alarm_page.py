"""Alarms, the horn and the roles in Chromium."""

import csv
import io
import re
import shutil
import subprocess
from datetime import UTC, datetime
from pathlib import Path

import pytest
from playwright.sync_api import expect

from gasctl.runtime.service.control_socket import ask, listening
from support.machine import GASCTL
from support.rig import Rig, running, until
from support.specs import edited, example, image_of, quickened
from test_gasctl.panel import served
from test_gasctl.panel.served import PASSWORD, Stub, serving
from test_gasctl.panel.test_page import confirm, shown, stubbed, stubbed_panel  # noqa: F401
from test_gasctl.panel.web.test_roles import STORED, VIEW_PASSWORD

NOW = datetime(2030, 3, 17, 0, 30, tzinfo=UTC).timestamp()
# Counts the beeps. Like a browser's usual policy, it holds sound back until the first tap.
LISTENER = """
    window.beeps = [];
    let tapped = false;
    addEventListener("pointerdown", () => (tapped = true));
    const state = Object.getOwnPropertyDescriptor(BaseAudioContext.prototype, "state").get;
    Object.defineProperty(AudioContext.prototype, "state", {
        get() { return tapped ? state.call(this) : "suspended"; },
    });
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (at) {
        beeps.push(this.frequency.value);
        start.call(this, at);
    };
"""


def alarm(priority, **more):
    usual = {"cause": "no reply", "for_s": 5, "acknowledged": False, "time": NOW - 5}
    return usual | {"priority": priority, "blocks_auto": False, "stops_in_s": None} | more


def tell(page, stub, alarms, **more):
    stub.status = served.status(time=NOW, alarms=alarms, **more)
    expect(page.locator("#alarms li")).to_have_count(len(alarms) + len(stub.status["cleared"]))


def style(page, selector, key, part=""):
    script = "(all, [key, part]) => all.map(node => getComputedStyle(node, part)[key])"
    return page.locator(selector).evaluate_all(script, [key, part])


def test_alarms_show_their_rank_and_the_boxs_time_whatever_the_browsers_clock(stubbed):  # noqa: F811
    page, stub = stubbed
    page.context.new_cdp_session(page).send(
        "Emulation.setTimezoneOverride", {"timezoneId": "Asia/Tokyo"}
    )
    page.clock.set_system_time(datetime(2001, 1, 1, tzinfo=UTC))
    planned = {"level": alarm("maintenance", cause="in maintenance", time=NOW - 36000)}
    tell(page, stub, planned)
    assert "alarm" not in page.inner_text("#health").replace("No alarms", "")
    red, _, blue = map(int, re.findall(r"\d+", *style(page, "#alarms .priority", "borderTopColor")))
    assert blue > 3 * red

    others = {"control is shed": alarm("critical"), "a": alarm("high", time=NOW - 3600)}
    tell(page, stub, others | {"b": alarm("medium"), "c": alarm("low")} | planned)
    words = ["Critical", "High", "Medium", "Low", "Maint."]
    expect(page.locator("#alarms .priority")).to_have_text(words)
    assert len(set(style(page, "#alarms .priority", "clipPath", "::before"))) == 5
    times = ["09:29:55", "08:30:00", "09:29:55", "09:29:55", "2030-03-16 23:30:00"]
    expect(page.locator("#alarms .time")).to_have_text(times)
    expect(page.locator("#health")).to_contain_text("4 alarms")


@pytest.mark.long
def test_the_horn_is_silenced_without_acknowledging_and_comes_back(stubbed):  # noqa: F811
    page, stub = stubbed
    page.add_init_script(LISTENER)
    page.reload()
    silence = page.locator("#silence")

    def sounds():
        page.evaluate("beeps.length = 0")
        return until(lambda: page.evaluate("beeps[0]"), "a beep")

    def is_quiet():
        expect(silence).to_be_hidden()
        page.evaluate("beeps.length = 0")
        for _ in range(2):
            with page.expect_response("**/api/state"):
                pass
        assert page.evaluate("beeps") == []

    alarms = {"planned": alarm("maintenance")}
    tell(page, stub, alarms)
    expect(page.locator("#sound-blocked")).to_contain_text("until you tap")
    page.click("#mode")
    expect(page.locator("#sound-blocked")).to_be_hidden()
    is_quiet()
    tell(page, stub, alarms := {"a": alarm("critical")} | alarms)
    urgent = sounds()
    silence.click()
    is_quiet()
    assert not stub.changes
    expect(page.locator('#alarms [data-name="a"]')).to_have_class("new")

    tell(page, stub, alarms | {"b": alarm("medium")})
    assert sounds() < urgent
    tell(page, stub, alarms | {"b": alarm("medium", acknowledged=True)})
    is_quiet()
    stub.status = stub.status | {"alarms": alarms | {"a": alarm("critical", time=NOW)}}
    assert sounds() == urgent  # it went and came again
    silence.click()

    stub.status = stub.status | {"age_s": 60}
    sounds()
    silence.click()
    is_quiet()
    expect(page.locator("#stale")).to_be_visible()


@pytest.mark.long
def test_the_last_minute_of_any_countdown_sounds(stubbed):  # noqa: F811
    page, stub = stubbed
    page.add_init_script(LISTENER)
    page.reload()
    page.click("#mode")
    silence, line = page.locator("#silence"), page.locator("#countdown")

    def count(name, priority, left_s, **more):
        stub.status = served.status(alarms={name: alarm(priority, stops_in_s=left_s, **more)})
        expect(page.locator(f'[data-name="{name}"].{"seen" if more else "new"}')).to_be_visible()

    count("a", "maintenance", 90)
    expect(line).to_have_attribute("data-priority", "maintenance")
    assert (silence.is_visible(), page.evaluate("beeps")) == (False, [])
    count("a", "maintenance", 60)
    until(lambda: page.evaluate("beeps[0]"), "a beep")
    expect(line).to_have_attribute("data-priority", "high")
    count("a", "maintenance", 50, acknowledged=True)
    expect(silence).to_be_hidden()

    count("b", "high", 600, acknowledged=True)
    expect(silence).to_be_hidden()
    count("b", "high", 60, acknowledged=True)
    expect(silence).to_be_visible()


def test_a_double_tap_on_silence_acknowledges_nothing(stubbed):  # noqa: F811
    page, stub = stubbed
    page.click("#mode")
    tell(page, stub, {"a": alarm("high")})
    expect(page.locator("#alarms li button")).to_be_enabled()
    under_the_finger = """button => {
        const { x, bottom } = button.getBoundingClientRect();
        button.click();
        return document.elementFromPoint(x + 20, bottom - 5).textContent;
    }"""
    assert page.locator("#silence").evaluate(under_the_finger) == "Silence"


def test_alarms_go_by_label_and_only_the_soonest_says_when_control_stops(stubbed):  # noqa: F811
    page, stub = stubbed
    signals = {"level": served.signal(None, label="Tank level", quality="sentinel")}
    alarms = {
        "control is shed": alarm("critical", cause="level: no reply for 60 s"),
        "level": alarm("high", cause="sentinel", stops_in_s=600),
        "plc.heartbeat": alarm("high", stops_in_s=300),
        "limit of level": alarm("medium", cause="it is above its max, 3"),
    }
    tell(page, stub, alarms, signals=signals, image="labelled")
    sentinel = "its device sends the code for a bad value"
    expect(page.locator("#alarms li p")).to_contain_text(
        [
            "Control has stopped Tank level: its device does not answer, for 60 s",
            f"Tank level {sentinel} This alone would stop control in 10 min.",
            "plc.heartbeat its device does not answer Control stops in 5 min.",
            "Tank level it is above its max, 3",
        ]
    )
    expect(page.locator("td.notes")).to_have_text(f"Bad: {sentinel}")


@pytest.mark.parametrize(
    ("status", "told"),
    [
        ({"bridges_s": {"level": 60}}, "Control stops in 60 s."),
        ({"bridges_s": {"level": 3600}}, "Control stops in 1 h."),
        ({"bridges_s": {"level": None}}, "Control goes on from the model."),
        ({"bridges_s": {"level": 60}, "mode": "monitor"}, "Auto cannot start"),
        (
            {"bridges_s": {"level": 600}, "alarms": {"level": alarm("high", stops_in_s=130)}},
            "Control stops in 2 min 10 s.",
        ),
    ],
)
def test_the_maintenance_dialog_says_what_becomes_of_control(maintenance, status, told):
    page, stub, signals = maintenance
    stub.status = served.status(image="sensor", signals=signals, **status)
    expect(page.locator("#dialog-about")).to_contain_text(told)


@pytest.fixture(scope="module")
def maintenance(stubbed_panel, browser):  # noqa: F811
    """The dialog, which stays open and follows the status."""
    panel, stub = stubbed_panel
    signals = served.status()["signals"] | {
        "level.estimate": served.signal(1.5, "estimate"),
        "level.maintenance": served.signal(0, "setting", allowed=[0, 1], from_plc=False),
    }
    stub.status = served.status(image="sensor", signals=signals)
    with browser.new_page() as page:
        page.goto(panel.url)
        expect(page.locator("#stale")).to_be_hidden()
        shown(page, "level.maintenance").click()
        yield page, stub, signals


@pytest.mark.long
def test_control_stops_as_the_countdown_ends_and_the_name_stays_text(
    save, tmp_path, visit, command
):
    name = '=1+1,"<img src=x>" %s Zoë'
    board = {"bus/field/timeout_s": 5, "read/moisture/bridge_s": 4}
    with Rig(edited(example("two-by-two", "board.toml"), board), tmp_path) as rig:
        rig.put(bed_temp=1100, moisture=12, air=950, steam=50)
        image = save("plant.gci", image_of(quickened(0.25)))
        with running(image, rig, "--auto") as box, serving(box.state) as panel:
            page = visit(panel, operator="")
            expect(page.locator("#mode")).to_have_text("auto")
            shown(page, "moisture.maintenance").click()
            expect(page.locator("#dialog-about")).to_contain_text("Control stops in 4 s.")
            expect(page.locator("#confirm")).to_be_disabled()
            page.fill("#name", name)
            confirm(page, "in service → in maintenance")
            expect(page.locator("#countdown")).to_contain_text(re.compile(r"stops in [1-4] s\."))
            expect(page.locator("#mode")).to_have_text("fallback")
            expect(page.locator("#countdown")).to_be_hidden()
            first = page.locator("#alarms li").first
            expect(first).to_contain_text(": in maintenance, for 4 s")
            first.get_by_role("button").click()
            by = f"panel at 127.0.0.1 by {name}"
            expect(page.locator('#events [data-kind="ack"]')).to_contain_text(by)
            assert (page.inner_text("#operator"), page.locator("img").count()) == (name, 0)
            box.stop()
    rows = csv.DictReader(io.StringIO(command("export", "--events", "--state", box.state)[1]))
    sources = [row["source"] for row in rows if row["kind"] in ("set", "ack")]
    assert [text.startswith("user ") and text.endswith(by) for text in sources] == [True] * 2
    assert (tmp_path / "log").read_text().count(f"{by})\n") == 2


@pytest.mark.long
def test_the_demos_countdown_is_in_seconds_of_the_clock():
    with subprocess.Popen(
        [*GASCTL, "demo", "--live", "--speed", "20"], stdout=subprocess.PIPE, text=True
    ) as demo:
        try:
            state = next(line for line in demo.stdout if "--state" in line).split()[-1]
            state = Path(state)

            def status(condition):
                return until(lambda: condition(now := ask(state, {"command": "status"})) and now)

            begun = status(lambda now: now["mode"] == "auto")
            status(lambda now: now["ticks"] > begun["ticks"] + 5)
            ask(state, {"command": "set", "values": {"gasifier_temp.maintenance": 1}})
            early = status(lambda now: "gasifier_temp" in now["alarms"])
            late = status(lambda now: now["mode"] == "fallback")
        finally:
            demo.terminate()
    told_s = early["alarms"]["gasifier_temp"]["stops_in_s"]
    took_s = late["alarms"]["control is shed"]["time"] - early["time"] - early["age_s"]
    # Both stretch alike on a busy machine. In the plant's seconds it would be 20 times as much.
    assert 0.25 < told_s / took_s < 4


@pytest.mark.long
def test_a_viewer_has_no_controls_and_an_operator_signs_in_by_name(tmp_path, visit):
    folder, stub = shutil.copytree(STORED, tmp_path / "state"), Stub()
    stub.status = served.status(alarms={"a": alarm("high"), "b": alarm("low")})
    with listening(folder, stub.answer), serving(folder) as panel:
        page = visit(panel, operator="")
        page.fill("#password", VIEW_PASSWORD)
        expect(page.locator("#silence")).to_be_hidden()
        page.keyboard.press("Enter")
        expect(page.locator("#view-only")).to_contain_text("sign in with the operators' password")
        expect(shown(page, "level.setpoint")).to_be_disabled()
        assert page.locator("#modes:visible, #alarms button:visible").count() == 0
        page.click("#silence")

        page.click("#sign-out")
        page.fill("#sign-in-name", "Ben")
        page.fill("#password", PASSWORD)
        page.keyboard.press("Enter")
        page.locator('#alarms [data-name="a"]').get_by_role("button").click()
        assert until(lambda: stub.changes)[0]["via"] == "panel at 127.0.0.1 by Ben"
        expect(page.locator("#view-only")).to_be_hidden()

        page.context.clear_cookies()  # as after a restart of the panel, when the page goes blind
        expect(page.locator("#sign-in #silence")).to_be_visible()
