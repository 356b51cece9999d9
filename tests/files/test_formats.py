"""Binary formats and packing, on small files that other libraries write."""

import bz2
import gzip
import io
import lzma
import pickle
import zipfile

import h5py
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from pandas.testing import assert_frame_equal
from scipy import sparse
from scipy.io import savemat

from npamp_core.errors import InputError
from npamp_core.files.reading import read_table

pytestmark = pytest.mark.usefixtures("_in_process")
ARRAY = np.random.default_rng(0).normal(size=(12, 3))


def written(write, *arguments, **keywords):
    file = io.BytesIO()
    write(file, *arguments, **keywords)
    return file.getvalue()


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


WRITERS = {
    "parquet": lambda frame, path: frame.to_parquet(path),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "old.dta": lambda frame, path: frame.to_stata(path, write_index=False, version=114),
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "xpt": pyreadstat.write_xport,
    "por": pyreadstat.write_por,
    "rds": lambda frame, path: rdata.write_rds(path, frame),
    "rda": lambda frame, path: rdata.write_rda(path, {"d": frame}, compression="xz"),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format_reads_as_its_clean_twin_whatever_its_name(suffix, clean, tmp_path, read):
    clean.columns = ["Y", "SIZE", "COUNT", "KIND"]
    path = tmp_path / f"table.{suffix}"
    WRITERS[suffix](clean, str(path))
    assert_frame_equal(read_table(path).frame, clean, rtol=1e-12)
    assert_frame_equal(read(gzip.compress(path.read_bytes())).frame, clean, rtol=1e-12)


@pytest.mark.parametrize("engine", ["openpyxl", "odf"])
def test_the_sheet_with_the_data_wherever_the_table_starts(engine, clean, read):
    clean["y"] = clean.y.round(3) + 5  # like 5.123, which in text could be five thousand
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine=engine) as book:
        pd.DataFrame({"About": ["Read me", 2020]}).to_excel(book, sheet_name="Notes", index=False)
        pd.DataFrame([["Harvest"]]).to_excel(book, sheet_name="Data", index=False, header=False)
        clean.to_excel(book, sheet_name="Data", startrow=4, startcol=2, index=False)
    table = read(file.getvalue())
    assert_frame_equal(table.frame, clean)
    assert table.parts == ("Notes", "Data")
    assert_frame_equal(read(file.getvalue(), skip=table.detected.skip, header=True).frame, clean)
    assert read(file.getvalue(), part="Notes").frame.shape[1] == 1
    packed = zipped({"book": file.getvalue(), "other.csv": "a\n1\n"})
    assert read(packed).parts == ("book/Notes", "book/Data", "other.csv")
    assert read(packed, part="book/Notes").frame.shape[1] == 1
    with pytest.raises(InputError, match='"Notes", "Data"'):
        read(file.getvalue(), part="Sheet1")


def test_old_excel(clean, read):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for i, row in enumerate([list(clean), *clean.to_numpy().tolist()]):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    assert_frame_equal(read(written(book.save)).frame, clean)


def test_value_labels_and_user_defined_missing_values(tmp_path):
    frame = pd.DataFrame({"sex": [1.0, 2, 2, 9], "age": [30.0, 99, 50, 60]})
    pyreadstat.write_sav(
        frame,
        str(tmp_path / "a.sav"),
        column_labels=["Sex", "Age in years"],
        variable_value_labels={"sex": {1: "m", 2: "f"}, "age": {99: "refused"}},
        missing_ranges={"sex": [9]},
    )
    table = read_table(tmp_path / "a.sav")
    assert table.frame.sex.cat.codes.tolist() == [0, 1, 1, -1]
    assert table.frame.sex.cat.categories.tolist() == ["m", "f"]
    assert table.meanings["age"] == "Age in years"
    assert "99.0 is refused" in " ".join(table.notes)
    assert read_table(tmp_path / "a.sav", numbers=["sex"]).frame.sex.sum() == 5


def test_r_objects(tmp_path):
    frame = pd.DataFrame(
        {"f": pd.Categorical(["u", None, "v"]), "n": pd.array([1, None, 3], "Int32")},
        index=pd.Index(["a", "b", "c"], dtype=object),
    )
    rdata.write_rda(tmp_path / "a.RData", {"d": frame, "study": {"x": ARRAY, "y": ARRAY[:, 0]}})
    assert read_table(tmp_path / "a.RData").parts == ("d", "study$x", "study$y")
    np.testing.assert_array_equal(read_table(tmp_path / "a.RData").frame, ARRAY)
    found = read_table(tmp_path / "a.RData", part="d").frame
    assert found.index.tolist() == ["a", "b", "c"]
    assert found.f.cat.codes.tolist() == [0, -1, 1]
    np.testing.assert_array_equal(found.n, [1, np.nan, 3])


def test_repeated_names_in_r_lose_no_column(tmp_path, read):
    frame = pd.DataFrame(ARRAY, columns=["first", "other", "third"])
    rdata.write_rds(tmp_path / "a.rds", frame, compression=None)
    found = read((tmp_path / "a.rds").read_bytes().replace(b"other", b"first")).frame
    assert_frame_equal(found, frame.rename(columns={"other": "first (2)"}))


def r_text(values, **attributes):
    """A vector in R's ASCII serialisation, which can hold what `rdata` does not write."""
    kind = {float: 14, int: 13, str: 16, tuple: 19}[type(values[0])]
    words = [kind + 512 * bool(attributes) + 256 * ("class" in attributes), len(values)]
    for value in values:
        words += {16: (262153, len(str(value)), value), 19: value}.get(kind, (value,))
    for name, value in attributes.items():
        words += [1026, 1, 262153, len(name), name, *r_text(value)]
    return (*words, 254) if attributes else tuple(words)


def test_dates_and_matrices_inside_an_r_data_frame(read):
    day = r_text([0.0, 31.0], **{"class": ["Date"]})
    spectra = r_text([1.0, 2.0, 3.0, 4.0], dim=[2, 2], **{"class": ["AsIs"]})
    about = {"names": ["day", "NIR"], "class": ["tbl_df", "data.frame"], "row.names": [1, 2]}
    words = ["A", 2, 262912, 131840, *r_text([day, spectra], **about), ""]
    frame = read("\n".join(map(str, words))).frame
    assert frame.iloc[:, 1:].to_dict("list") == {"NIR.V1": [1, 2], "NIR.V2": [3, 4]}
    assert frame.day.iloc[1].startswith("1970-02-01")


def test_matlab(read):
    content = written(savemat, {"X": ARRAY, "y": ARRAY[:, 0], "s": {"Z": sparse.csc_array(ARRAY)}})
    np.testing.assert_array_equal(read(content).frame, ARRAY)
    np.testing.assert_array_equal(read(content, part="y").frame, ARRAY[:, :1])
    np.testing.assert_array_equal(read(content, part="s.Z").frame, ARRAY)
    np.testing.assert_array_equal(read(content, transpose=True).frame, ARRAY.T)


def test_matlab_7_3_reads_no_other_file(tmp_path, read):
    (tmp_path / "private").write_bytes(bytes(800))
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["X"] = ARRAY.T
        file.create_dataset("E", (10, 10), "f8", external=[(str(tmp_path / "private"), 0, 800)])
        for name in "XE":
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    table = read(b"MATLAB 7.3 MAT-file" + (tmp_path / "a.mat").read_bytes()[19:])
    np.testing.assert_array_equal(table.frame, ARRAY)
    assert table.parts == ("X",)


def test_numpy(read):
    np.testing.assert_array_equal(read(written(np.save, np.asfortranarray(ARRAY))).frame, ARRAY)
    both = written(np.savez_compressed, y=ARRAY[:, 0], X=ARRAY)
    np.testing.assert_array_equal(read(both).frame, ARRAY)
    np.testing.assert_array_equal(read(both, part="y").frame, ARRAY[:, :1])
    records = np.rec.fromarrays(ARRAY.T, names="a,b,c")
    assert_frame_equal(read(written(np.save, records)).frame, pd.DataFrame(ARRAY, columns=[*"abc"]))
    with pytest.raises(InputError, match="3 dimensions"):
        read(written(np.save, np.ones((2, 2, 2))))


def test_pickles_are_never_opened(read):
    objects = np.array([{"a": 1}], dtype=object)
    for content in (pickle.dumps(ARRAY), written(np.save, objects), written(np.savez, X=objects)):
        with pytest.raises(InputError, match="never opened"):
            read(content)


def with_clutter(content):
    return zipped({"__MACOSX/._a.csv": "x" * 9999, "README.txt": "x" * 9999, "d/a.csv": content})


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, with_clutter])
def test_packed_text_whole_and_cut_short(pack, clean, read):
    packed = pack(clean.to_csv(index=False).encode())
    assert_frame_equal(read(packed).frame, clean)
    with pytest.raises(InputError, match="damaged"):
        read(packed[:-30])
