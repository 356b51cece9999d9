"""What all the tests share. `open_app` runs the app in this process."""

import os

# pytest's workers fill the cores, so more threads would only spin. This must precede NumPy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import gc
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import npamp_core as npamp
from npamp_ui.shell.collector import no_collection

ROOT = Path(__file__).resolve().parents[1]
SHARED_DATA = ROOT.parent / "shared" / "data"


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    with no_collection():
        return (yield)


@pytest.fixture(scope="module", autouse=True)
def _freeze_survivors():
    """Libraries and compiled kernels stay for good, so the collector need not walk them again."""
    yield
    gc.collect()
    gc.freeze()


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
def open_app(monkeypatch):
    """`open_app("power", n=100)` runs a page as that link would, and returns the AppTest."""
    from streamlit.testing.v1 import AppTest

    # Each AppTest would read every installed package's metadata, to find components. We use none.
    scan = "streamlit.components.v2.manifest_scanner.scan_component_manifests"
    monkeypatch.setattr(scan, list)

    def run(page=None, **link):
        app = AppTest.from_file(str(ROOT / "app.py"), default_timeout=180)
        if page:
            app.switch_page(f"pages/{page}.py")
        app.query_params.update({name: str(value) for name, value in link.items()})
        app.run()
        assert not app.exception
        return app

    return run


@pytest.fixture
def _in_process(monkeypatch):
    """The work of the child that reads binary files, without a second to start it."""
    from npamp_core.files.formats import isolation

    monkeypatch.setattr(isolation, "_run_child", isolation.answer)


@pytest.fixture
def _small_simulations(monkeypatch):
    """For tests that read no precise figure from a scan, a plan or the plot of power."""
    monkeypatch.setattr("npamp_core.studies.planning._DRIVER_TESTS", 100)
    monkeypatch.setattr("npamp_core.verdict.scan.many._RESAMPLES", 2000)
    monkeypatch.setattr("npamp_core.report.figures.detectable._DRAWS", 2)


@pytest.fixture(scope="session")
def growth():
    """X and y of the growth data, which may not be shipped with the project."""
    try:
        frame = npamp.load_example("growth").frame
    except npamp.InputError:
        pytest.skip("The growth data is not in the folder that NPAMP_DATA names.")
    return frame.drop(columns="Outcome"), frame["Outcome"]
