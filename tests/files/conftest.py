import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from npamp_core.files.formats import isolation
from npamp_core.files.reading import read_table


@pytest.fixture(autouse=True)
def _no_network(monkeypatch):
    monkeypatch.setenv("NPAMP_OFFLINE", "1")


@pytest.fixture
def _in_process(monkeypatch):
    """The child's work, with its encoding and decoding, but without a second to start it."""
    monkeypatch.setattr(isolation, "_run_child", isolation.answer)


@pytest.fixture(scope="session")
def read():
    def read_content(content, **options):
        data = content.encode() if isinstance(content, str) else content
        return read_table(io.BytesIO(data), **options)

    return read_content


@pytest.fixture
def clean():
    """The clean twin of most files that the tests make."""
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "y": rng.normal(size=24).round(4),
            "größe": (rng.normal(size=24) * 5000).round(2),
            "count": rng.integers(0, 50, 24).astype(float),
            "group": pd.Series(["a", "b", "c"] * 8, dtype=object),
        }
    )


@pytest.fixture
def shared():
    folder = Path(__file__).resolve().parents[3] / "shared"
    if not (folder / "inputs").is_dir():
        pytest.skip("The publishers' files, which may not be shipped, are absent.")
    return folder
