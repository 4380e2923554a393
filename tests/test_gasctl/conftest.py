import pytest
from playwright.sync_api import sync_playwright

from support.machine import tool
from test_gasctl_tools.bench.results.test_report import QUIET


@pytest.fixture(scope="module")
def browser():
    chromium = tool("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser):
    """Open a panel's page. It must raise no error, and load nothing from elsewhere."""
    context, troubles = browser.new_context(viewport={"width": 820, "height": 1180}), []

    def open_page(panel, operator="Ann"):
        page = context.new_page()
        if operator:
            page.add_init_script(f"sessionStorage.operator = {operator!r}")
        page.on("pageerror", lambda error: troubles.append(str(error)))
        page.on("console", lambda m: "Failed to load" in m.text or troubles.append(m.text))
        page.on("request", lambda r: r.url.startswith(panel.url) or troubles.append(r.url))
        page.goto(panel.url)
        return page

    yield open_page
    context.close()
    assert not troubles
