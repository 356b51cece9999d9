"""Fixtures for the app: in this process (`open_app`), or in Chromium (`visit`)."""

import os
import sys
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest

import npamp_core as npamp

ROOT = Path(__file__).resolve().parents[1]
SHARED_DATA = ROOT.parent / "shared" / "data"


def pytest_collection_modifyitems(items):
    """Browser tests go last: Playwright holds this thread's event loop until the session ends."""
    items.sort(key=lambda item: "browser" in getattr(item, "fixturenames", ()))


@pytest.fixture(scope="session", autouse=True)
def _example_folder(tmp_path_factory):
    """Keep the tests off the network, and out of the user's own folder of downloads."""
    folder = SHARED_DATA if SHARED_DATA.is_dir() else tmp_path_factory.mktemp("examples")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NPAMP_DATA", os.environ.get("NPAMP_DATA", str(folder)))
        patch.setenv("NPAMP_OFFLINE", "1")
        yield


@pytest.fixture(autouse=True)
def _keep_main_module(monkeypatch):
    """Streamlit leaves its script as `__main__`, which a spawned Dask worker would then run."""
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])


@pytest.fixture
def planted():
    """A table whose spread grows with `driver`, and whose mean moves with `trend`."""
    rng = np.random.default_rng(5)
    frame = pd.DataFrame(rng.normal(size=(200, 8)), columns=["trend", "driver", *"abcdef"])
    frame["y"] = 2 * frame["trend"] + np.exp(0.7 * frame["driver"]) * rng.normal(size=200)
    return frame


@pytest.fixture
def open_app():
    """`open_app("power", n=100)` runs a page as that link would, and returns the AppTest."""
    from streamlit.testing.v1 import AppTest

    def run(page=None, **link):
        app = AppTest.from_file(str(ROOT / "app.py"), default_timeout=180)
        if page:
            app.switch_page(f"pages/{page}.py")
        app.query_params.update({name: str(value) for name, value in link.items()})
        app.run()
        assert not app.exception
        return app

    return run


@pytest.fixture(scope="session")
def browser():
    from benchmarks import live_app

    if live_app.find_chromium() is None:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("Chromium is not on the PATH. Install it, or set CHROMIUM to its path.")
    with live_app.chromium() as chromium:
        yield chromium


@pytest.fixture(scope="session")
def server(browser):
    """One server for all the tests that do not need a new one."""
    from benchmarks import live_app

    with live_app.serve() as running:
        yield running


@pytest.fixture
def visit(browser, request):
    """`visit("/power?n=100")` opens a page as a new visitor, and waits for it to settle.

    A full address goes to that server. A request to any other host is blocked, and fails the test.
    """
    from benchmarks import live_app

    contexts, outside = [], []

    def note(asked):  # Chromium's flags block it: a route would slow every request
        if asked.url.startswith("http") and urlsplit(asked.url).hostname != "127.0.0.1":
            outside.append(asked.url)

    def open_page(address="/", width=1440, **options):
        if address.startswith("/"):
            address = request.getfixturevalue("server").url + address
        options |= {"viewport": {"width": width, "height": 900}, "reduced_motion": "reduce"}
        contexts.append(browser.new_context(**options))
        contexts[-1].set_default_timeout(live_app.PATIENCE * 1000)
        contexts[-1].on("request", note)
        page = contexts[-1].new_page()
        page.goto(address)
        if address.startswith("http"):
            live_app.settle(page)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not outside, f"The page asked another host for {outside}"


@pytest.fixture(scope="session")
def growth():
    """X and y of the growth data, which may not be shipped with the project."""
    try:
        frame = npamp.load_example("growth").frame
    except npamp.InputError:
        pytest.skip("The growth data is not in the folder that NPAMP_DATA names.")
    return frame.drop(columns="Outcome"), frame["Outcome"]
