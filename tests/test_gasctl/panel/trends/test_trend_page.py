"""The trends in Chromium, in Vienna, before a record with a known past."""

import csv
import re
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from gasctl.runtime.service.control_socket import listening
from test_gasctl.panel import served
from test_gasctl.panel.trends.recorded import Run

expect.set_options(timeout=60_000)

BEGAN = datetime(2030, 10, 6, 10, tzinfo=UTC).timestamp()  # at noon in Vienna
RESUMED = datetime(2030, 10, 26, 22, tzinfo=UTC).timestamp()  # three hours before summer time ends


@pytest.fixture(scope="module")
def panel(tmp_path_factory):
    """Two hours with a spike, and three weeks later eight hours in which y counts the minutes.

    After six of these, the box's clock is put forward by 30 minutes. It then ends at 07:29.
    """
    folder, stub = tmp_path_factory.mktemp("past"), served.Stub()
    Run(folder, BEGAN, period_s=1).tick([900 if k == 3333 else 5 for k in range(7200)]).flush()
    run = Run(folder, RESUMED, period_s=60, more=True).tick(range(360))
    run.clock += 1800
    run.tick(range(360, 480)).flush()
    signals = {"y": served.signal(479, label="Minutes")}
    signals |= {name: served.signal(1, unit="") for name in ("mode", "a", "b", "c", "d")}
    alarm = {"cause": "timeout", "for_s": 1, "acknowledged": False, "priority": "high"}
    stub.status = served.status(
        alarms=dict.fromkeys("abcd", alarm) | {"y": alarm},
        signals=signals,
        image=run.image.digest,
        period_s=60,
        ticks=480,
        time=run.clock - 60,
        time_s=479 * 60.0,
    )
    with listening(folder, stub.answer), served.serving(folder) as found:
        yield found


@pytest.fixture
def page(panel, visit):
    page = visit(panel)
    page.set_viewport_size({"width": 1920, "height": 1080})
    page.cdp = page.context.new_cdp_session(page)
    page.cdp.send("Emulation.setTimezoneOverride", {"timezoneId": "Europe/Vienna"})
    page.click("#enlarge")
    page.select_option("#span", label="8 h")
    shows(page, "2030-10-26 23:59 to now")
    return page


def shows(page, when, *values):
    expect(page.locator("#when")).to_have_text(when)
    for name, value in zip(("y", "mode"), values, strict=False):
        expect(page.locator(f'[data-trended="{name}"]')).to_have_text(value)


def spot(page, share):
    """Return the pixel at a share of the first chart's width."""
    box = page.evaluate("document.querySelector('rect.past').getBoundingClientRect().toJSON()")
    return box["x"] + share * box["width"], box["y"] + 20


def touch(page, *moments):
    """Each moment is the shares of the width at which fingers are."""
    events = [("touchMove" if k else "touchStart", shares) for k, shares in enumerate(moments)]
    for kind, shares in (*events, ("touchEnd", ())):
        spots = [spot(page, share) for share in shares]
        points = [{"id": k, "x": x, "y": y} for k, (x, y) in enumerate(spots)]
        page.cdp.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})


def test_the_axis_is_right_across_the_end_of_summer_time_and_a_step_of_the_clock(page):
    chart = page.locator('figure[data-name="y"]')
    expect(chart).to_contain_text(re.compile("clock −60 min.*clock \\+30 min"))
    labels = chart.locator("text.time").evaluate_all(
        "all => all.map(text => [text.textContent, Number(text.getAttribute('x'))])"
    )
    left, right = (spot(page, share)[0] - chart.bounding_box()["x"] for share in (0, 1))
    minutes = [(text, round(480 * (x - left) / (right - left)) - 1) for text, x in labels]
    assert minutes == [
        ("now", 479),
        ("27 Oct", 0),
        ("01:00", 60),
        ("02:00", 120),
        ("02:00", 180),
        ("03:00", 240),
        ("04:00", 300),
        ("06:00", 390),
        ("07:00", 450),
    ]


def test_mouse_and_keys_move_one_cursor_over_all_charts(page):
    page.mouse.click(*spot(page, 180 / 480))
    shows(page, "2030-10-27 02:59:00 UTC+02:00", "179.0 m", "1.000")
    expect(page.locator(".cursor:visible")).to_have_count(6)
    page.keyboard.press("ArrowRight")
    shows(page, "2030-10-27 02:00:00 UTC+01:00", "180.0 m")
    page.keyboard.press("Shift+ArrowLeft")
    shows(page, "2030-10-27 02:40:00 UTC+02:00", "160.0 m")
    page.keyboard.press("+")
    expect(page.locator("#trends")).to_have_class(re.compile("history"))
    assert page.locator(".cursor").first.bounding_box()["x"] == pytest.approx(
        spot(page, 161 / 480)[0], abs=2
    )
    page.keyboard.press("End")
    shows(page, re.compile("to now"), "479.0 m")
    expect(page.locator(".cursor:visible")).to_have_count(0)


@pytest.mark.long
def test_drag_wheel_and_buttons_move_the_span_and_the_download_follows(page):
    page.click("#zoom-in")
    shows(page, "2030-10-27 02:59 to now")
    page.mouse.move(*spot(page, 0.25))
    page.mouse.down()
    page.mouse.move(*spot(page, 0.75), steps=4)
    page.mouse.up()
    page.mouse.move(0, 0)
    shows(page, re.compile("2030-10-27 01:5[89] to 04:5[89]"), "now 479.0 m")
    page.click("#live")
    page.click("#earlier")
    shows(page, "2030-10-27 01:59 to 04:59")
    with page.expect_download() as coming:
        page.click("#download")
    assert coming.value.suggested_filename == "trends-2030-10-27-01-59-00.csv"
    rows = list(csv.DictReader(coming.value.path().read_text("utf-8-sig").splitlines()))
    assert [float(row["y [m]"]) for row in rows] == list(range(119, 360))
    assert rows[0]["time [Europe/Vienna]"] == "2030-10-27 01:59:00"
    page.click("#later")
    shows(page, "2030-10-27 02:59 to now")
    page.mouse.move(*spot(page, 0.5))
    page.mouse.wheel(0, -100)
    expect(page.locator("#span option:checked")).to_have_text("3.2 h")


@pytest.mark.long
def test_fingers_set_the_cursor_drag_it_pinch_and_pan(page):
    page.cdp.send("Emulation.setTouchEmulationEnabled", {"enabled": True})
    touch(page, [0.5])
    shows(page, "2030-10-27 02:59:00 UTC+01:00", "239.0 m")
    touch(page, [0.5], [0.6], [0.75])
    shows(page, "2030-10-27 04:59:00 UTC+01:00", "359.0 m")
    page.click("#live")
    touch(page, [0.4, 0.6], [0.35, 0.65], [0.3, 0.7])
    shows(page, re.compile("2030-10-27 0(1:5[89]|2:00) to 04:5[89]"))
    touch(page, [0.2], [0.3], [0.45])
    shows(page, re.compile("2030-10-27 0(0:5[89]|1:00) to 0(3:5[89]|4:00)"))


def test_the_whole_record_has_dates_its_gap_and_its_spike(page):
    page.select_option("#span", label="All")
    shows(page, "2030-10-06 12:00 to now")
    chart = page.locator('figure[data-name="y"]')
    expect(chart.locator("text.scale").last).to_have_text(re.compile("800|1000"))
    expect(chart).to_contain_text("no record")
    assert chart.locator("path.value").get_attribute("d").count("M") == 2
    days = chart.locator("text.time").all_text_contents()[1:]
    assert len(days) > 3
    assert all(re.fullmatch(r"\d+ Oct", day) for day in days)
    page.mouse.move(*spot(page, 0.5))
    shows(page, re.compile("2030-10-16"), "—")
    page.mouse.click(*spot(page, 0))
    page.keyboard.press("ArrowRight")
    seen = set()
    for key in ("ArrowLeft", "ArrowRight", "ArrowRight"):
        page.keyboard.press(key)
        seen.add(page.inner_text('[data-trended="y"]'))
    assert "5.000 to 900.0 m" in seen


def test_the_page_says_how_much_of_a_long_span_has_come(page):
    def last_quarter(route):
        answer = route.fetch().json()
        past = answer["past"] | {"whole": False}
        for key in ("time_s", "until_s", "clock"):
            past[key] = past[key][-61:]  # an hour of four
        past["signals"] = {name: values[-61:] for name, values in past["signals"].items()}
        route.fulfill(json=answer | {"past": past})

    expect(page.locator("#loading")).to_be_hidden()
    page.route("**/api/trend?span_s=14400&*", last_quarter)
    page.click("#zoom-in")
    expect(page.locator("#loading:visible")).to_have_text("Loading: 25 %")
    page.click("#zoom-out")
    expect(page.locator("#loading")).to_be_hidden()
    page.unroute_all(behavior="wait")


def test_six_trends_fill_their_part_of_any_screen_and_stay_in_view_beside_alarms(panel, visit):
    page = visit(panel)
    expect(page.locator("figure svg[role=img]")).to_have_count(6)
    filled = """([right, bottom]) => {
        const box = document.querySelector("figure:last-child rect.past").getBoundingClientRect();
        return Math.abs(box.right - right) < 20 && box.bottom > bottom;
    }"""
    for width, height in ((1920, 1080), (1024, 768), (768, 1024)):
        page.set_viewport_size({"width": width, "height": height})
        page.locator("#log").scroll_into_view_if_needed()
        page.wait_for_function(filled, arg=[width - 20, height - 90 if width > height else 400])
        for plot in page.locator(".plot").all():
            expect(plot).to_be_in_viewport(ratio=0.99)
        assert page.evaluate("document.documentElement.scrollWidth") == width
