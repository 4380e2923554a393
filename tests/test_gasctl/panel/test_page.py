"""The page in Chromium: before a real `gasctl run` and its plant, or before a stub."""

import re
import signal
import subprocess
import tomllib
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from gasctl.panel.web import password
from gasctl.runtime.service.control_socket import ask, listening
from support.machine import GASCTL, ROOT
from support.rig import Box, Rig, running, until
from support.specs import LAB_SPEC, edited, example, image_of, quickened
from support.wire import cable
from test_gasctl.panel import served
from test_gasctl.panel.served import PASSWORD, Stub, serving
from test_gasctl_tools.bench.results.test_report import MARKUP

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def stubbed_panel(tmp_path_factory):
    folder, stub = tmp_path_factory.mktemp("stub"), Stub()
    with listening(folder, stub.answer), serving(folder) as panel:
        yield panel, stub


@pytest.fixture
def stubbed(stubbed_panel, visit):
    panel, stub = stubbed_panel
    stub.status, stub.reply, stub.changes = served.status(), {}, []
    until(lambda: panel.live()["status"] == stub.status)
    return visit(panel), stub


@contextmanager
def process(*words, **options):
    with subprocess.Popen([*GASCTL, *words], **options) as started:
        try:
            yield started
        finally:
            started.kill()


@pytest.fixture
def loop(save, tmp_path):
    """The two-by-two example in auto, its plant at the far end of a cable, and a panel."""
    texts = {f"block/bed/inputs/air/{key}": MARKUP for key in ("unit", "label")}
    spec = edited(quickened(0.05), texts)
    save("spec.toml", spec)
    scenario = {"format": 1, "spec": "spec.toml", "board": "board.toml", "duration_s": 600}
    state = tmp_path / "state"
    with cable() as (near, far), serving(state) as panel:
        bus = {"bus/field/port": near, "bus/field/timeout_s": 5}
        board = save("board.toml", edited(example("two-by-two", "board.toml"), bus))
        run = ("run", save("plant.gci", image_of(spec)), "--board", board, "--state", state)
        with process("plant", save("s.toml", scenario), "--port", far, stdout=-1) as plant:
            plant.stdout.readline()
            with process(*run, "--auto") as box:
                yield panel, Box(box, state)


@pytest.fixture
def still(tmp_path):
    """The two-by-two example's registers, which only a test changes."""
    board = edited(example("two-by-two", "board.toml"), {"bus/field/timeout_s": 5})
    with Rig(board, tmp_path) as rig:
        rig.put(bed_temp=1100, moisture=12, air=950, steam=50)
        yield rig


def shown(page, name):
    return page.locator(f'[data-signal="{name}"]')


def confirm(page, change):
    expect(page.locator("#dialog-change")).to_have_text(change)
    page.click("#confirm")
    expect(page.locator("#dialog")).to_be_hidden()


def enter(page, name, typed, change):
    shown(page, name).click()
    page.fill("#entry", typed)
    confirm(page, change)


def is_stale(page, cause):
    expect(page.locator("#stale")).to_contain_text(cause)
    expect(page.locator("#stale")).to_be_visible()
    expect(page.locator("#mode")).to_have_text("unknown")
    assert page.locator(".controls button:enabled, #confirm:enabled:visible").count() == 0
    assert page.title().startswith("NOT LIVE")


def value_of(box, name):
    return box.status()["signals"][name]["value"]


def test_the_plant_follows_a_new_setpoint_and_markup_stays_text(loop, visit):
    panel, box = loop
    page = visit(panel)
    expect(page.locator("#mode")).to_have_text("auto")
    enter(page, "bed_temp.setpoint", "1120,5", "1100 °F → 1120.5 °F")
    expect(shown(page, "bed_temp")).to_have_text(re.compile(r"1120\.[456]"))
    assert value_of(box, "bed_temp") == pytest.approx(1120.5, abs=2)
    entry = page.locator('#events [data-kind="set"]')
    expect(entry).to_contain_text(
        re.compile(r"bed_temp.setpoint: 1100 → 1120.5.*panel at 127.0.0.1")
    )
    expect(page.locator('figure[data-name="bed_temp"] path.future')).to_have_count(1)

    shown(page, "air.max").click()
    assert page.inner_text("#dialog-change") == f"1200 {MARKUP} → ?"
    assert page.locator('tr[data-name="air"]').inner_text().count(MARKUP) == 2
    assert MARKUP in page.inner_text('figure[data-name="air"] figcaption')
    assert page.locator("img, body script").count() == 0

    box.stop()
    is_stale(page, "no gasctl is running")


@pytest.mark.long
def test_limits_manual_maintenance_and_modes_reach_the_controller(loop, visit):
    panel, box = loop
    page = visit(panel)
    expect(page.locator("#mode")).to_have_text("auto")
    enter(page, "bed_temp.max", "1090", "1150 °F → 1090 °F")
    notes = page.locator('tr[data-name="bed_temp"] .notes')
    expect(notes).to_contain_text("Held at 1090.0: bed_temp.max is 1090 °F")

    shown(page, "steam.manual").click()
    confirm(page, "auto → manual")
    enter(page, "steam.manual_value", "61.5", re.compile("→ 61.5 lb/h"))
    expect(shown(page, "steam.applied")).to_have_text("61.50")
    expect(page.locator("#health")).to_contain_text("1 in manual")

    page.click('#modes [value="monitor"]')
    confirm(page, "auto → monitor")
    expect(page.locator("#future-key")).to_have_text("no forecast outside auto")
    assert page.locator("path.future").count() == 0
    shown(page, "moisture.maintenance").click()
    confirm(page, "in service → in maintenance")
    expect(page.locator('tr[data-name="moisture"]')).to_contain_text("In maintenance")
    page.click('#modes [value="auto"]')
    page.click("#confirm")
    expect(page.locator("#dialog-problem")).to_contain_text("auto is refused. moisture")
    page.click("#cancel")
    page.click('#modes [value="fallback"]')
    confirm(page, "monitor → fallback")
    assert box.status()["mode"] == "fallback"


def test_an_alarm_stays_until_it_is_gone_and_acknowledged(still, quick_image, save, visit):
    with running(save("plant.gci", quick_image), still) as box, serving(box.state) as panel:
        page = visit(panel)
        alarm = page.locator('#alarms [data-name="moisture"]')
        still.put(moisture=float("nan"))
        expect(alarm).to_have_class("new")
        expect(shown(page, "moisture")).to_have_text("bad")
        alarm.get_by_role("button").click()
        expect(alarm).to_have_class("seen")
        assert box.status()["alarms"]["moisture"]["acknowledged"]
        still.put(moisture=12)
        expect(alarm).to_have_count(0)

        still.put(moisture=float("nan"))
        until(lambda: "moisture" in box.status()["alarms"])
        still.put(moisture=12)
        expect(alarm).to_have_class("gone")
        alarm.get_by_role("button").click()
        expect(alarm).to_have_count(0)


@pytest.mark.long
def test_the_page_outlasts_a_hung_controller_a_new_image_and_its_panel(
    still, quick_image, save, tmp_path, visit
):
    with serving(tmp_path / "state") as panel:
        page = visit(panel)
        is_stale(page, "no gasctl is running")
        with running(save("plant.gci", quick_image), still) as box:
            shown(page, "air.max").click()
            page.fill("#entry", "1111")
            box.process.send_signal(signal.SIGSTOP)
            is_stale(page, "The controller does not answer")
            box.process.send_signal(signal.SIGCONT)
            expect(page.locator("#confirm")).to_be_enabled()
        other = edited(quickened(0.02), {"block/bed/outputs/moisture/max": 14})
        with running(save("plant.gci", image_of(other)), still):
            expect(page.locator("#dialog-problem")).to_contain_text("another image")
            expect(page.locator("#confirm")).to_be_disabled()
            expect(shown(page, "moisture.max")).to_have_text("14")
            panel.process.kill()
            is_stale(page, "The panel does not answer")


@pytest.mark.long
@pytest.mark.parametrize("name", ["gasifier", "metc-pressure", "step-test", "tank"])
def test_every_setting_of_an_example_is_on_its_page(name, save, tmp_path, visit):
    spare = {"write/small_valve": None} if name == "metc-pressure" else {}
    board = edited(example(name, "board.toml"), spare)
    with (
        Rig(board, tmp_path) as rig,
        running(save("plant.gci", image_of(example(name))), rig) as box,
        serving(box.state) as panel,
    ):
        page = visit(panel)
        expect(page.locator("#stale")).to_be_hidden()
        signals = ask(box.state, {"command": "status"})["signals"]
        settings = {n for n, s in signals.items() if s["role"] == "setting"} - {"enable"}
        internal = re.compile("fluidization|combustion_air|staging_air")  # the gasifier hides these
        settings = {name for name in settings if not internal.search(name)}
        found = page.locator("button[data-signal]").evaluate_all("all => all.map(b => b.title)")
        assert sorted(found) == sorted(settings)
        expect(page.locator("figure svg[role=img]").first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 820
        cascades = {"gasifier": "circulation_demand", "metc-pressure": "filter_demand"}
        if name in cascades:
            expect(page.get_by_title(f"follows {cascades[name]}")).to_be_visible()


def test_typing_outlasts_a_refresh_but_not_somebody_elses_change(stubbed):
    page, stub = stubbed
    shown(page, "level.setpoint").click()
    page.keyboard.type("3,")
    stub.status["signals"]["level"]["value"] = 1.75
    expect(shown(page, "level")).to_have_text("1.750")
    page.keyboard.type("25\n")
    expect(page.locator("#dialog-change")).to_have_text("2 m → 3.25 m")
    stub.status["signals"]["level.setpoint"]["value"] = 4
    expect(page.locator("#dialog-problem")).to_contain_text("has become 4 m")
    expect(page.locator("#confirm")).to_be_disabled()
    assert not stub.changes


@pytest.mark.long
def test_the_operator_is_told_of_whatever_went_wrong(stubbed):
    page, stub = stubbed
    for key in ("refused", "failed", "unsaved"):
        stub.reply = {key: f"{key} {MARKUP}"}
        shown(page, "level.setpoint").click()
        page.fill("#entry", "3")
        page.click("#confirm")
        expect(page.locator("#dialog-problem")).to_contain_text(stub.reply[key])
        page.click("#cancel")
    assert [change["values"] for change in stub.changes] == [{"level.setpoint": 3}] * 3


def test_names_that_javascript_knows_are_names_like_any_other(stubbed):
    page, stub = stubbed
    names = ("__proto__", "constructor")
    alarms = {MARKUP: {"cause": MARKUP, "for_s": 1, "acknowledged": False}}
    signals = {name: served.signal(7) for name in names}
    stub.status = served.status(image="odd", signals=signals, alarms=alarms)
    expect(page.locator("tr[data-name] .value")).to_have_text(["7.000", "7.000"])
    expect(page.locator("figure b")).to_have_text(names)
    assert page.locator(".notes .chip").count() == 0
    assert page.inner_text("#alarms .text") == f"{MARKUP} {MARKUP}"

    stub.status = stub.status | {"age_s": 60}
    is_stale(page, "stopped ticking")


def test_the_blocks_headlines_are_shown(stubbed):
    page, stub = stubbed
    for text in ("3.079", "bad"):
        stub.status = served.status(headlines=[f"cost of air: {text}"])
        expect(page.locator("#mode-note")).to_have_text(
            f"gasctl is in control; cost of air: {text}"
        )


def test_a_typed_number_is_read_rightly_or_not_at_all(stubbed):
    page, _ = stubbed
    free, small = (None, None), (0, 10)
    read = {
        ("1,5", free): 1.5,
        ("1.5", free): 1.5,
        (" −0,25 ", free): -0.25,
        (",5", free): 0.5,
        ("0,125", free): 0.125,
        ("1100,125", free): 1100.125,
        ("2e-3", free): 0.002,
        ("4,386", small): 4.386,
        ("4.386", small): 4.386,
        ("1,1000", free): 1.1,
        ("010", free): 10,
        ("10", small): 10,
    }
    wrong = ("1,100", "1.100", "1.100,5", "1,100.5", "1 100", "1'100", "1,2,3", "12 kg", "0x10")
    wrong += ("", "-", ",", "1e999", "Infinity", "NaN", "1_0", "٣", "5-")
    read |= dict.fromkeys([*((text, free) for text in wrong), ("10,01", small), ("-1", small)])
    script = """async (cases) => {
        const { readNumber } = await import("./static/numbers.js");
        return cases.map(([text, range]) => readNumber(text, range).value ?? null);
    }"""
    assert dict(zip(read, page.evaluate(script, [*read]), strict=True)) == read


@pytest.mark.long
def test_the_page_asks_for_the_password(tmp_path, visit):
    password.store(tmp_path, PASSWORD)
    with listening(tmp_path, Stub().answer), serving(tmp_path) as panel:
        page = visit(panel)
        page.fill("#password", PASSWORD)
        page.keyboard.press("Enter")
        expect(shown(page, "level")).to_be_visible()
        assert page.evaluate("document.cookie") == ""
        page.click("#sign-out")
        page.fill("#password", "a guess")
        page.keyboard.press("Enter")
        expect(page.locator("#sign-in-problem")).to_have_text("The password is wrong.")
        expect(shown(page, "level")).to_be_hidden()


def test_an_operator_enters_a_sample_and_withdraws_a_change(save, tmp_path, visit):
    slow = {
        "block/bed/outputs/moisture/sample_s": 60,
        "block/bed/outputs/bed_temp/ramp_per_s": 0.01,
    }
    image = save("plant.gci", image_of(edited(LAB_SPEC, slow)))
    board = edited(
        example("two-by-two", "board.toml"), {"read/moisture": None, "bus/field/timeout_s": 5}
    )
    with Rig(board, tmp_path) as rig:
        rig.put(bed_temp=1090, air=950, steam=50)
        with running(image, rig, "--auto") as box, serving(box.state) as panel:
            page = visit(panel)
            row = page.locator('tr[data-name="moisture"]')
            expect(row).to_contain_text("No sample yet")
            expect(page.locator('tr[data-name="bed_temp"]')).to_contain_text("Ramping: now 109")
            enter(page, "moisture", "12,5", re.compile("none → 12.5"))
            expect(row).to_contain_text("Sample came")
            ask(box.state, {"command": "announce", "values": {"air.max": 1100}, "in_s": 3000})
            expect(page.locator('tr[data-name="air"]')).to_contain_text("Max 1100 in 50 min")
            page.locator(".announced").get_by_role("button").click()
            confirm(page, "announced → withdrawn")
            expect(page.locator(".announced")).to_be_hidden()
            assert box.status()["announced"] == []


@pytest.mark.long
def test_targets_and_labels_are_shown_and_a_hidden_limit_only_explains(save, tmp_path, visit):
    spec = tomllib.loads((ROOT / "tests/stored/format-2/blocks/mpc-hidden/spec.toml").read_text())
    lags = {f"block/tank/model/level/{pump}/lag_s": 1.2 for pump in ("east", "west")}
    image = save("plant.gci", image_of(edited(spec, lags | {"period_s": 0.2})))
    tank = example("tank", "board.toml")
    valve = tank["write"]["valve"]
    pumps = {"write/east": valve, "write/west": valve | {"address": 20}, "write/valve": None}
    pumps |= {"read/plc.heartbeat": None, "read/plc.following": None}
    with Rig(edited(tank, pumps | {"bus/field/timeout_s": 5}), tmp_path) as rig:
        rig.put(level=2, east=40, west=40)
        with running(image, rig, "--auto") as box, serving(box.state) as panel:
            page = visit(panel)
            expect(page.locator("button.name")).to_have_text(
                ["Tank levellevel", "East pumpeast", "West pumpwest"]
            )
            expect(shown(page, "east.target")).to_have_text("40.00")
            ask(box.state, {"command": "set", "values": {"level.setpoint": 4}})
            expect(shown(page, "west.target")).to_have_text("50.00")
            row = page.locator('tr[data-name="level"]')
            expect(row).to_contain_text(
                re.compile(r"Held at \d\.\d{3}: Shared supply \(an internal")
            )
            expect(row.locator(".target")).to_have_text(re.compile(r"[0-3]\.\d{3}"))
            assert page.locator('[data-signal^="supply"], [data-signal^="balance"]').count() == 0


def test_a_pid_loop_has_a_target_only_while_it_has_the_say(stubbed):
    page, stub = stubbed
    for flag, target in ((0, "2.000"), (1, "—")):
        signals = served.status()["signals"] | {"level.at_limit": served.signal(flag, "status")}
        status = served.status(image="pid", signals=signals)
        status["variables"]["level"]["aims"] = {0: "level.setpoint"}
        stub.status = status
        expect(page.locator(".target")).to_have_text(["Target", target])


def test_a_value_between_zero_and_a_max_has_four_digits(stubbed):
    page, stub = stubbed
    signals = {"feed": 18, "feed.min": 0, "feed.max": 19}
    status = served.status(image="feed", signals={n: served.signal(x) for n, x in signals.items()})
    status["variables"]["feed"] |= {"min": "feed.min", "max": "feed.max"}
    stub.status = status
    expect(page.locator("td.value")).to_have_text("18.00")


def test_numbers_of_any_size_have_steady_digits_and_room(stubbed):
    page, stub = stubbed
    page.set_viewport_size({"width": 1024, "height": 768})
    cases = [  # a range, and two values with their texts
        ([0, 1200], {999.94: "999.9", 1000.26: "1000.3"}),
        ([0, 100], {50: "50.00", -1e-12: "0.00"}),
        ([0, 1e-5], {1.2346e-6: "1.235e−6", 9.9e-7: "0.990e−6"}),
        ([0, 2e9], {1.2346e9: "1.235e9", 9.9e8: "0.990e9"}),
        ([0, 1e6], {0.5: "0.50", 0.75: "0.75"}),
        ([1e9, 1e9 + 50], {1e9 + 1.5: "1000000001.50", 1e300: "1.000e300"}),
        (None, {9.9912: "9.991", 10.0123: "10.012"}),
        (None, {-1.2346e-6: "−1.235e−6", -2e-6: "−2.000e−6"}),
        (None, {123456.7: "123457", 0.25: "0.2500"}),
    ]
    for turn in (0, 1):
        values, texts = zip(*([*own.items()][turn] for _, own in cases), strict=True)
        signals = {f"v{k}": served.signal(x, unit="kg/(m²·s)") for k, x in enumerate(values)}
        status = served.status(image="sizes", signals=signals)
        for row, (ends, _) in zip(status["variables"].values(), cases, strict=True):
            row["range"] = ends
        stub.status = status
        expect(page.locator("td.value")).to_have_text(texts)
        room = """all => all.map(cell => cell.nextSibling.getBoundingClientRect().left
            - cell.firstChild.getBoundingClientRect().right)"""
        assert min(page.locator("td.value").evaluate_all(room)) >= 0
