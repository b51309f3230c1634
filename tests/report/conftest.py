import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
_QUIET += ["--host-resolver-rules=MAP * ~NOTFOUND"]


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_QUIET)


@pytest.fixture
def no_pictures(monkeypatch):
    """Leaves out the PNG maps, which take longer than all the rest of a small run."""
    monkeypatch.setattr("gridemis.report.maps.png_selection.write", lambda content, folder: None)


@pytest.fixture
def opened(browser, no_pictures):
    """Opens a report. Every web request is answered here, and listed in page.requested."""
    context, errors = browser.new_context(viewport={"width": 1300, "height": 900}), []

    def open_report(folder, tile=None):
        page = context.new_page()
        page.requested = []
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)

        def answer(route):
            page.requested.append(route.request.url)
            route.fulfill(body=tile(route.request.url) if tile else b"", content_type="image/png")

        page.route(re.compile("^https?:"), answer)
        page.goto((folder / "report.html").as_uri())
        if page.locator("#map").count():
            page.wait_for_selector("#map[data-shown]")
        return page

    yield open_report
    context.close()
    assert errors == []
