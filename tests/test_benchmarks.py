"""Every benchmark starts, at a tiny size."""

import io
import re
import runpy
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

import pytest

from benchmarks.scale import Scale

ROOT = Path(__file__).resolve().parents[1]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text("utf-8")
    for path in sorted(ROOT.glob("benchmarks/**/*.py"))
}
PROGRAMS = [name for name, text in SOURCES.items() if 'if __name__ == "__main__"' in text]
IN_CHROMIUM = [name for name in PROGRAMS if "live_app" in SOURCES[name]]


def start(name, monkeypatch):
    """What it prints in an empty folder, without the data that would have to be downloaded."""
    with (
        tempfile.TemporaryDirectory() as empty,
        chdir(empty),
        redirect_stdout(io.StringIO()) as out,
    ):
        monkeypatch.setenv("NPAMP_DATA", empty)
        monkeypatch.setenv("PYTHONPATH", str(ROOT))
        monkeypatch.setattr(sys, "argv", [name, "--tiny"])
        monkeypatch.delitem(sys.modules, name, raising=False)  # another may have imported it
        runpy.run_module(name, run_name="__main__")
    return out.getvalue()


@pytest.mark.usefixtures("_small_simulations")
@pytest.mark.parametrize("name", [name for name in PROGRAMS if name not in IN_CHROMIUM])
def test_a_benchmark_prints_figures(name, monkeypatch):
    assert re.search(r"\d", start(name, monkeypatch))


def test_a_stopped_run_goes_on_and_a_tiny_one_leaves_its_ledger_alone(tmp_path):
    def draw(rng):
        return {"value": rng.random()}

    path = tmp_path / "build" / "runs.jsonl"
    first = Scale().ledger(path).figures("a", draw)
    assert Scale().ledger(path).figures("a", None) == first
    tiny = Scale(tiny=True).ledger(path)
    assert tiny.figures("a", lambda _: {"value": 2}) == {"value": 2}
    assert tiny.figures("b", draw) != first
    assert list(Scale().ledger(path).done) == ["a"]


def test_each_benchmark_that_the_docs_name_is_among_them():
    pages = "\n".join(page.read_text("utf-8") for page in ROOT.glob("docs/*.md"))
    named = set(re.findall(r"python -m (benchmarks(?:\.[a-z_]+)+)", pages))
    assert named
    assert named <= {name.removesuffix(".__main__") for name in PROGRAMS}
