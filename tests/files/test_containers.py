"""Files that hold more than the table, or hold it in an unusual place."""

import io
import json
import struct

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import rdata
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from pyarrow import feather
from scipy import sparse
from scipy.io import savemat

from npamp_core import InputError, read_table

pytestmark = pytest.mark.usefixtures("_in_process")
ARRAY = np.random.default_rng(0).normal(size=(12, 3))


def written(write, *arguments, **keywords):
    file = io.BytesIO()
    write(file, *arguments, **keywords)
    return file.getvalue()


def arrow_stream(frame):
    table, file = pa.table(frame), io.BytesIO()
    with pa.ipc.new_stream(file, table.schema) as writer:
        writer.write(table)
    return file.getvalue()


FORMS = {
    "feather": lambda f: written(f.to_feather),
    "feather 1": lambda f: written(lambda file: feather.write_feather(f, file, version=1)),
    "arrow stream": arrow_stream,
    "JSON Lines": lambda f: f.to_json(orient="records", lines=True),
    "JSON in UTF-16": lambda f: f.to_json(orient="records", force_ascii=False).encode("utf-16"),
    "JSON lists": lambda f: json.dumps(f.to_dict("list")),
    "JSON lists with a title": lambda f: json.dumps({"title": "a", **f.to_dict("list")}),
    "JSON fields": lambda f: json.dumps({"fields": list(f), "data": f.to_numpy().tolist()}),
    "JSON rows": lambda f: json.dumps([list(f), *f.to_numpy().tolist()]),
    "JSON in a wrapper": lambda f: json.dumps({"page": 1, "results": f.to_dict("records")}),
    "JSON of strings": lambda f: f.astype(str).to_json(orient="records"),
    "JSON table": lambda f: f.to_json(orient="table", index=False),
    **{
        f"JSON {orient}": lambda f, orient=orient: f.to_json(orient=orient, indent=1)
        for orient in ("records", "columns", "index", "split")
    },
}


@pytest.mark.filterwarnings("ignore:.*[Ff]eather")
@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_its_clean_twin(form, clean, read):
    clean.loc[3, "y"] = np.nan
    assert_frame_equal(read(FORMS[form](clean)).frame, clean, check_index_type=False)


def test_nested_and_absent_json_fields(read):
    table = read('{"a": {"b": 1.234}, "tags": [1], "ok": true}\n{"ok": false, "c": 987}\n')
    assert table.frame.columns.tolist() == ["a.b", "ok", "c"]
    assert_array_equal(table.frame, [[1.234, 1, np.nan], [np.nan, 0, 987]])
    assert '"tags"' in table.notes[0]


def test_durations_are_seconds(read):
    frame = pd.DataFrame({"wait": pd.to_timedelta([1.5, None, 90], unit="s"), "y": [1, 2, 4]})
    for content in (frame.to_parquet(), written(frame.to_feather)):
        table = read(content)
        assert_array_equal(table.frame.wait, [1.5, np.nan, 90])
        assert "seconds" in table.notes[0]


def test_an_spss_note_spells_names_as_the_file_does(tmp_path):
    path = str(tmp_path / "a.sav")
    pyreadstat.write_sav(pd.DataFrame({"größe": [1.0, 9]}), path, missing_ranges={"größe": [9]})
    assert 'missing in "größe"' in " ".join(read_table(path).notes)


def workbook(frame, *more_rows, **cells):
    book = openpyxl.Workbook()
    for row in [list(frame), *frame.to_numpy().tolist(), *more_rows]:
        book.active.append(row)
    for address, value in cells.items():
        book.active[address] = value
    return written(book.save)


@pytest.mark.parametrize("address", ["XFD1048576", "A900", "AZ1", "AZ7"])
def test_a_stray_cell_far_from_a_sheet_s_table(address, clean, read):
    table = read(workbook(clean, **{address: 7}))
    assert_frame_equal(table.frame, clean)
    assert '1 cell far from the table: "7"' in table.notes[0]


def test_two_tables_on_a_sheet(clean, read):
    content = workbook(clean, [], ["Means"], ["u", "v"], [1, 2], [3, 5])
    assert read(content).parts == ("Sheet/table 1", "Sheet/table 2")
    assert_frame_equal(read(content, part="Sheet").frame, clean)
    assert read(content, part="Sheet/table 2").frame.v.tolist() == [2, 5]


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def with_matlab_object(variables):
    """A string object, and the nameless workspace that MATLAB writes behind it."""

    def array(kind, stored_as, content, size):
        about = element(6, struct.pack("<II", kind, 0)) + element(5, struct.pack("<ii", size, 1))
        return element(14, about + element(1, b"") + element(stored_as, content))

    names = b"".join(element(1, name) for name in (b"title", b"MCOS", b"string"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + array(13, 6, bytes(24), 6))
    return written(savemat, variables) + opaque + array(9, 2, bytes(800), 800)


def test_matlab_objects_and_their_workspace_are_not_the_data(read):
    table = read(with_matlab_object({"X": ARRAY}))
    assert_array_equal(table.frame, ARRAY)
    assert table.parts == ("X",)
    assert "Left out 1 variable" in table.notes[0]
    with pytest.raises(InputError, match="writetable"):
        read(with_matlab_object({}))


def test_matlab_cells_and_arrays_of_structures(read):
    cells = np.empty(2, dtype=object)
    cells[:] = [ARRAY[:, :1], {"X": ARRAY}]
    sheet = np.array([["a", "b", "c"], *ARRAY[:5].tolist()], dtype=object)
    records = np.rec.fromarrays(ARRAY[:5].T, names="a,b,c")
    content = written(savemat, {"c": cells, "raw": sheet, "s": records})
    assert read(content).parts == ("c{1}", "c{2}.X", "raw", "s")
    assert_array_equal(read(content).frame, ARRAY)
    for part in ("raw", "s"):
        assert_frame_equal(read(content, part=part).frame, pd.DataFrame(records))


def test_matlab_4_sparse(tmp_path):
    savemat(tmp_path / "a.mat", {"X": sparse.csc_array(ARRAY)}, format="4")
    assert_array_equal(read_table(tmp_path / "a.mat").frame, ARRAY)


def test_matlab_7_3_cells_and_sparse_arrays(tmp_path, read):
    matrix = sparse.csc_array(ARRAY)
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["#refs#/a"] = ARRAY.T
        file["#refs#/a"].attrs["MATLAB_class"] = np.bytes_("double")
        file.create_dataset("c", data=[[file["#refs#/a"].ref]], dtype=h5py.ref_dtype)
        file["S/data"], file["S/ir"], file["S/jc"] = matrix.data, matrix.indices, matrix.indptr
        file["S"].attrs["MATLAB_sparse"] = 12
    content = b"MATLAB 7.3 MAT-file" + (tmp_path / "a.mat").read_bytes()[19:]
    for part in ("c{1}", "S"):
        assert_array_equal(read(content, part=part).frame, ARRAY)


def test_r_s_random_seed_is_not_the_data(tmp_path):
    seed = np.arange(626, dtype=np.int32)
    rdata.write_rda(tmp_path / "a.RData", {".Random.seed": seed, ".Last": seed, "X": ARRAY})
    assert_array_equal(read_table(tmp_path / "a.RData").frame, ARRAY)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "bsr"])
def test_scipy_s_sparse_files(layout, read):
    content = written(sparse.save_npz, sparse.csr_array(ARRAY).asformat(layout))
    assert_array_equal(read(content).frame, ARRAY)


def test_pieces_of_a_sparse_matrix_do_not_tell_its_rows_from_its_columns(read):
    matrix = sparse.csc_array(ARRAY[:3])
    pieces = {name: getattr(matrix, name) for name in ("data", "indices", "indptr", "shape")}
    with pytest.raises(InputError, match="save_npz"):
        read(written(np.savez, **pieces))
