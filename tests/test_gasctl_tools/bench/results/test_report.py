import pytest
from playwright.sync_api import sync_playwright

from support.bench import bench
from support.machine import tool

MARKUP = "<img src=x><script>document.title='run'</script> $x_1$"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def test_the_report_opens_offline_and_shows_markup_as_text(scenario, tmp_path):
    chromium = tool("chromium")
    changes = {"title": MARKUP, "expect/0/label": MARKUP, "expect/0/within": 0}
    texts = {f"block/bed/inputs/air/{key}": MARKUP for key in ("unit", "label")}
    bench("sim", scenario(changes, spec=texts), tmp_path)
    address, requests = (tmp_path / "report.html").as_uri(), []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        assert requests == [address]
        assert page.inner_text("h1") == MARKUP
        assert page.locator("img, script").count() == 0
        assert page.locator("#expectations td.fail + td").all_inner_texts() == [MARKUP]
        assert page.locator("figcaption b").all_inner_texts() == [
            *("bed_temp", "moisture", "air", "steam"),
            *("bed_temp.disturbance", "moisture.disturbance", "tick_us"),
        ]
        assert all(svg.bounding_box()["height"] > 100 for svg in page.locator("svg").all())


@pytest.mark.long
def test_a_comparison_shows_its_scores_and_leads_to_each_report(comparison, tmp_path):
    chromium = tool("chromium")
    changes = {
        "controllers/air/label": MARKUP,
        "event/0/label": MARKUP,
        "score/limits/air": {"max": 1030, "unit": MARKUP},
        "expect": [{"label": MARKUP, "signal": "air", "max": 0}],
        "repeat": {"count": 2, "percent": {"time_scale": 20}},
    }
    _, result, _ = bench("sim", comparison(changes), tmp_path)
    seconds = result["controllers"]["air"]["scores"]["bed_temp"]["integrated_error"]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        page.goto((tmp_path / "report.html").as_uri())
        assert page.locator("img, script").count() == 0
        assert page.locator("#scores th").all_inner_texts()[3:] == ["both", MARKUP]
        row = page.locator("#scores tr").nth(1).locator("td").all_inner_texts()
        assert row[:3] == ["bed_temp", "integrated error", "°F × min"]
        assert float(row[4]) == pytest.approx(seconds / 60, rel=1e-3)
        failed = page.locator("#repeats tr").nth(1).locator("td").all_inner_texts()
        assert failed == ["Runs that failed", "2", "2"]
        page.get_by_role("link", name=MARKUP).click()
        assert page.inner_text("h1").endswith(MARKUP)
