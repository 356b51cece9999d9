"""Two files meet by their samples' names, however those are written, or the user is asked."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import npamp_core as npamp
from npamp_core.selection.many import one_table, select_many, two_tables
from npamp_core.selection.pairing import UnpairedError, with_response_apart
from npamp_core.selection.selection import select
from npamp_core.selection.source import Reader, Source

FILES = Path(__file__).with_name("second_files")
ORDER = np.random.default_rng(0).permutation(30)


def reader(text, **options):
    return Reader(lambda **own: Source.from_file(io.StringIO(text), "t.csv", **own), options)


def study(names, title="mouse", counts=False):
    """Each gene's value grows with its sample's age, so a wrong pairing shows."""
    rng = np.random.default_rng(1)
    sheet = pd.DataFrame({"group": np.resize([*"ab"], 30), "age": rng.normal(50, 9, 30).round(2)})
    genes = pd.DataFrame(np.add.outer(sheet.age.to_numpy(), np.arange(12)))
    genes = (100 * genes).round().astype(int) if counts else genes
    genes.columns = rng.permutation(90_000)[:12].astype(str)
    labels = pd.Index(names, name=title)
    return sheet.set_axis(labels), genes.set_axis(labels)


def scanned(first, second, by_position=False, **chosen):
    sources = two_tables(reader(first), reader(second), by_position)
    return select_many(*sources, by_position=by_position, **chosen)


@pytest.mark.parametrize(
    ("spelling", "turned", "counts"),
    [  # each pair of values occurs
        (spelling, turned, (j + k) % 2 == 1)
        for j, spelling in enumerate(["{}", "{:03}", "s{}", "10{:02}"])
        for k, turned in enumerate(["neither", "second", "both"])
    ],
)
def test_shuffled_samples_and_numbered_genes_keep_their_names(spelling, turned, counts):
    sheet, genes = study([spelling.format(k + 1) for k in range(30)], counts=counts)
    matrix = genes.iloc[ORDER]
    data = scanned(
        (sheet.T.rename_axis("variable") if turned == "both" else sheet).to_csv(),
        (matrix if turned == "neither" else matrix.T.rename_axis("GeneID")).to_csv(),
    )
    assert (list(data.X), list(data.Y)) == (["group", "age"], list(genes))
    np.testing.assert_allclose(data.Y.loc[data.X.index], genes)
    np.testing.assert_allclose(data.X["age"], sheet["age"])


def test_a_shared_column_comes_before_the_row_numbers_that_r_writes():
    sheet, genes = study(np.arange(30) + 1)
    tables = (sheet, genes.add_prefix("g").iloc[ORDER])
    data = scanned(*(own.reset_index().set_axis(range(1, 31)).to_csv() for own in tables))
    np.testing.assert_allclose(data.Y.loc[data.X.index], genes)


@pytest.mark.parametrize(
    ("first", "second", "shape", "name"),
    [
        ("sheet_61.csv", "genes_numeric_ids.csv", (60, 50), "43642"),
        ("sheet_60.csv", "genes_geneid_header.csv", (60, 50), "43642"),
        ("features_samples.csv", "features_unknown_label.csv", (24, 30), "873654"),
        ("turned_covariates.txt", "turned_expression.txt", (24, 30), "gene1"),
    ],
)
def test_files_that_were_misread(first, second, shape, name):
    data = scanned((FILES / first).read_text(), (FILES / second).read_text())
    assert (data.Y.shape, data.Y.columns[0]) == (shape, name)
    assert data.Y.index.isin(data.X.index).all()


@pytest.mark.parametrize("names", [ORDER + 1, [f"m{k}" for k in ORDER]])
def test_names_in_one_file_alone_are_a_question(names):
    sheet, genes = study(names)
    files = sheet.to_csv(index=False), genes.add_prefix("g").to_csv()
    with pytest.raises(UnpairedError, match='"mouse"'):
        scanned(*files)
    data = scanned(*files, by_position=True)
    assert data.in_order
    np.testing.assert_allclose(data.Y, genes)


def test_files_without_any_names_are_paired_in_order():
    sheet, genes = study(range(30))
    assert scanned(sheet.to_csv(index=False), genes.add_prefix("g").to_csv(index=False)).in_order


def test_a_covariate_that_counts_the_rows_stays_a_covariate():
    sheet, genes = study([f"s{k}" for k in range(30)])
    assert "day" in scanned(sheet.assign(day=ORDER).to_csv(), genes.to_csv()).X


def test_groups_may_be_a_row_of_the_matrix():
    sheet, genes = study([f"s{k}" for k in range(30)])
    matrix = pd.concat([sheet[["group"]], genes], axis=1).T.rename_axis("gene").to_csv()
    alone = select_many(one_table(reader(matrix), ["group"]), spread=["group"])
    assert (list(alone.X), list(alone.Y)) == (["group"], list(genes))
    beside = scanned(sheet[["age"]].iloc[ORDER].to_csv(), matrix, spread=["group"])
    assert beside.X["group"].to_dict() == sheet["group"].to_dict()
    assert list(beside.Y) == list(genes)


def test_one_response_meets_its_covariates_by_a_shuffled_column_of_numbers():
    sheet, genes = study(np.arange(30) + 1)
    y = genes.iloc[ORDER, 0].rename("weight")
    first, second = with_response_apart(reader(sheet.to_csv()), reader(y.to_csv()))
    X = first.table.frame
    assert list(X) == ["group", "age"]
    np.testing.assert_allclose(second.table.frame["weight"][X.index], X["age"])


@pytest.mark.parametrize(("names", "named"), [(ORDER + 1, 0), ([f"m{k}" for k in ORDER], 1)])
def test_one_response_is_not_paired_by_position_where_one_file_has_names(names, named):
    sheet, _ = study(names)
    tables = sheet, (sheet.age**2).rename("weight")
    readers = [reader(table.to_csv(index=k == named)) for k, table in enumerate(tables)]
    with pytest.raises(UnpairedError, match='"mouse"'):
        with_response_apart(*readers)
    first, second = with_response_apart(*readers, by_position=True)
    design = select(first, "weight", response_source=second).design()
    np.testing.assert_allclose(design.response, design.column("age") ** 2)


def test_a_header_of_numbers_in_doubt_is_a_question():
    counts = pd.DataFrame(np.random.default_rng(2).poisson(20, (30, 8)))
    counts.columns = [8429, 113, 70211, 5590, 960, 31007, 2204, 777]
    text = counts.to_csv(index=False)
    with pytest.raises(npamp.InputError, match="whether there is a header"):
        npamp.read_table(io.StringIO(text))
    assert npamp.read_table(io.StringIO(text), header=True).frame.columns[0] == "8429"
