"""The benchmarks of the app start too, on the server and the browser that are already running."""

import re
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from benchmarks import live_app
from tests.test_benchmarks import IN_CHROMIUM, start


@pytest.mark.parametrize("name", IN_CHROMIUM)
def test_a_benchmark_prints_times(name, new_page, server, monkeypatch):
    browser = SimpleNamespace(new_page=new_page)
    monkeypatch.setattr(live_app, "chromium", lambda: nullcontext(browser))
    monkeypatch.setattr(live_app, "serve", lambda *_, **__: nullcontext(server))
    assert re.search(r"\d\.\d+ s", start(name, monkeypatch))
