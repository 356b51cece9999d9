"""The examples. Downloads go to a server on loopback, never to their real addresses."""

import hashlib
import io
import threading
import zipfile
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
from statsmodels.datasets import engel

from npamp_core.errors import InputError
from npamp_core.files.downloads import Download
from npamp_core.files.examples import EXAMPLES, load_example, matching_example

CONTENT = b"Outcome,x\n1,2\n3,5\n"


@pytest.fixture
def address(tmp_path, monkeypatch):
    """Of a local server for the files in tmp_path."""
    monkeypatch.setenv("NPAMP_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.delenv("NPAMP_OFFLINE")
    yield f"http://127.0.0.1:{server.server_port}"
    server.shutdown()
    server.server_close()


@pytest.fixture
def serve_growth(address, tmp_path, monkeypatch):
    """Points the growth example at that server, which then holds the given bytes."""
    source = Download(f"{address}/g.csv", sha256=hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setitem(EXAMPLES, "growth", replace(EXAMPLES["growth"], source=source))
    return (tmp_path / "g.csv").write_bytes


@pytest.mark.parametrize(
    ("key", "shape"), [("engel", (235, 2)), ("permeability", (165, 1108)), ("tecator", (215, 101))]
)
def test_shipped_examples(key, shape):
    table = load_example(key)
    assert (table.frame.shape, table.notes) == (shape, ())
    assert {EXAMPLES[key].response, *table.meanings} <= set(table.frame)


def test_engel_is_that_of_statsmodels():
    np.testing.assert_allclose(load_example("engel").frame, engel.load_pandas().data)


def test_growth_has_a_meaning_for_each_column_and_its_checksum(shared, monkeypatch):
    monkeypatch.setenv("NPAMP_DATA", str(shared / "data"))
    assert matching_example(load_example("growth")) == "growth"
    assert EXAMPLES["growth"].source.matches((shared / "data/GrowthData.csv").read_bytes())


def test_a_download_is_kept_and_not_repeated(serve_growth, tmp_path):
    serve_growth(CONTENT)
    assert load_example("growth").frame.x.tolist() == [2, 5]
    serve_growth(b"gone")
    assert load_example("growth").frame.x.tolist() == [2, 5]
    assert [file.name for file in (tmp_path / "cache").iterdir()] == ["g.csv"]


@pytest.mark.usefixtures("_in_process")
def test_riboflavin_arrives_with_its_checksum_and_is_read(shared, address, tmp_path, monkeypatch):
    example = EXAMPLES["riboflavin"]
    (tmp_path / "r.RData").write_bytes((shared / "inputs/riboflavin.RData").read_bytes())
    source = replace(example.source, url=f"{address}/r.RData")
    monkeypatch.setitem(EXAMPLES, "riboflavin", replace(example, source=source))
    frame = load_example("riboflavin").frame
    assert (frame.shape, frame.columns[0]) == ((71, 4089), example.response)


def test_a_failed_download_says_where_to_get_the_file(serve_growth, tmp_path):
    with pytest.raises(InputError, match=r"Get it from http://127.* upload"):
        load_example("growth")
    serve_growth(CONTENT[:-1])
    with pytest.raises(InputError, match="checksum"):
        load_example("growth")
    assert not (tmp_path / "cache").exists()


def test_offline_mode_fetches_nothing(serve_growth, monkeypatch):
    serve_growth(CONTENT)
    monkeypatch.setenv("NPAMP_OFFLINE", "1")
    with pytest.raises(InputError, match="NPAMP_OFFLINE"):
        load_example("growth")


def test_blob_ids_are_gits():
    download = Download("", git_blob="ce013625030ba8dba906f756967f9e9ca394464a")  # git hash-object
    assert download.matches(b"hello\n")
    assert not download.matches(b"hello")


def test_a_file_with_the_supermarkets_layout(tmp_path, monkeypatch):
    values = np.random.default_rng(0).integers(-3, 4, size=(464, 6399))
    text = io.StringIO()
    np.savetxt(text, values, fmt="%d", delimiter=",")
    with zipfile.ZipFile(tmp_path / "market.zip", "w") as archive:
        archive.writestr("market.csv", text.getvalue())
    monkeypatch.setenv("NPAMP_DATA", str(tmp_path))
    table = load_example("supermarket")
    assert np.array_equal(table.frame, values)
    assert table.frame.columns[0] == EXAMPLES["supermarket"].response
    assert matching_example(table) == "supermarket"
