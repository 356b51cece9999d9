import os
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks import live_app

# A page lives for seconds: too short for V8's top compiler, or Chromium's own toolbar, to pay.
SHORT_VISITS = [
    "--js-flags=--max-opt=2 --min-semi-space-size=64",
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,WebUIReloadButton,"
    "PreloadTopChromeWebUI,SpareRendererForSitePerProcess",
]


@pytest.fixture(scope="package")
def profile(tmp_path_factory):
    """One profile keeps the app's scripts compiled. Each of its tabs is still a new session."""
    if (chromium := live_app.find_chromium()) is None:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("Chromium is not on the PATH. Install it, or set CHROMIUM to its path.")
    expect.set_options(timeout=live_app.PATIENCE * 1000)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch_persistent_context(
            tmp_path_factory.mktemp("profile"),
            executable_path=chromium,
            args=[*live_app.CHROMIUM_FLAGS, *SHORT_VISITS],
        ) as context,
    ):
        yield context


@pytest.fixture(scope="package")
def server(profile):
    """One server for all the tests that do not need a new one."""
    with live_app.serve() as running:
        yield running


@pytest.fixture
def new_page(profile):
    """An empty tab. With `alone`, it shares no cookie, storage or cache with the others.

    A request to any other host is blocked, and fails the test.
    """
    pages, outside = [], []

    def note(asked):  # Chromium's flags block it: a route would slow every request
        if asked.url.startswith("http") and urlsplit(asked.url).hostname != "127.0.0.1":
            outside.append(asked.url)

    def open_tab(viewport, alone=False, color_scheme="light", reduced_motion="reduce"):
        pages.append(page := (profile.browser if alone else profile).new_page())
        page.set_viewport_size(viewport)
        page.emulate_media(color_scheme=color_scheme, reduced_motion=reduced_motion)
        page.set_default_timeout(live_app.PATIENCE * 1000)
        page.on("request", note)
        return page

    yield open_tab
    for page in pages:
        page.close()
    assert not outside, f"The page asked another host for {outside}"


@pytest.fixture
def visit(new_page, request):
    """`visit("/power?n=100")` opens a page as a new visitor, and waits for it to settle.

    A full address goes to that server.
    """

    def open_page(address="/", width=1440, offline=False, alone=False, **looks):
        if address.startswith("/"):
            address = request.getfixturevalue("server").url + address
        page = new_page({"width": width, "height": 900}, alone or offline, **looks)
        if offline:
            page.context.set_offline(True)
        page.goto(address)
        if address.startswith("http"):
            live_app.settle(page)
        return page

    return open_page
