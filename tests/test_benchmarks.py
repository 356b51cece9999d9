"""Every benchmark starts, at a tiny size."""

import contextlib
import re
import runpy
import sys
from pathlib import Path

import pytest

from benchmarks import live_app

ROOT = Path(__file__).resolve().parents[1]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text("utf-8")
    for path in sorted(ROOT.glob("benchmarks/**/*.py"))
}
PROGRAMS = [name for name, text in SOURCES.items() if 'if __name__ == "__main__"' in text]
IN_CHROMIUM = [name for name in PROGRAMS if "live_app" in SOURCES[name]]


@pytest.fixture
def start(tmp_path, monkeypatch, capsys):
    """In an empty folder, and without the data that would have to be downloaded."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NPAMP_DATA", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setattr("npamp_core.verdict.scan.many._RESAMPLES", 500)  # a fixed cost of each scan

    def run(name):
        monkeypatch.setattr(sys, "argv", [name, "--tiny"])
        monkeypatch.delitem(sys.modules, name, raising=False)  # another may have imported it
        runpy.run_module(name, run_name="__main__")
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize("name", [name for name in PROGRAMS if name not in IN_CHROMIUM])
def test_a_benchmark_prints_figures(name, start):
    assert re.search(r"\d", start(name))


@pytest.mark.parametrize("name", IN_CHROMIUM)
def test_a_benchmark_of_the_app_prints_figures(name, browser, server, start, monkeypatch):
    monkeypatch.setattr(live_app, "chromium", lambda: contextlib.nullcontext(browser))
    monkeypatch.setattr(live_app, "serve", lambda *_, **__: contextlib.nullcontext(server))
    assert re.search(r"\d\.\d+ s", start(name))


def test_each_benchmark_that_the_docs_name_is_among_them():
    pages = "\n".join(page.read_text("utf-8") for page in ROOT.glob("docs/*.md"))
    named = set(re.findall(r"python -m (benchmarks(?:\.[a-z_]+)+)", pages))
    assert named
    assert named <= {name.removesuffix(".__main__") for name in PROGRAMS}
