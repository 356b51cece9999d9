"""Public files as their publishers saved them."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from npamp_core.design.prepare import prepare_design
from npamp_core.files.reading import read_table

pytestmark = pytest.mark.usefixtures("_in_process")


def design_of(frame, response, **keywords):
    return prepare_design(frame.drop(columns=response), frame[response], **keywords)


def test_airquality(shared):
    frame = read_table(shared / "inputs/airquality.csv").frame
    assert frame.index.tolist() == list(range(1, 154))
    assert frame.isna().sum().tolist() == [37, 7, 0, 0, 0, 0]
    assert design_of(frame, "Ozone").matrix.shape == (111, 5)


def test_prostate(shared):
    frame = read_table(shared / "inputs/prostate.data").frame
    assert frame.shape == (97, 10)
    assert frame.lpsa.mean() == pytest.approx(2.478387, abs=1e-6)


def test_mammography(shared):
    frame = read_table(shared / "inputs/mamm.dat").frame
    assert (frame.shape, frame.isna().sum().sum()) == ((961, 6), 162)
    assert len(design_of(frame, "V2").response) == 830


def test_air_quality_uci(shared):
    table = read_table(shared / "inputs/AirQualityUCI.csv")
    assert table.frame.shape == (9357, 15)
    assert table.frame["CO(GT)"][:2].tolist() == [2.6, 2]
    assert list(table.likely_codes) == [-200]
    design = design_of(table.frame, "CO(GT)", missing_codes=[-200])
    assert design.names == tuple(table.frame.columns[3:])
    assert design.response.min() > 0
    assert len(design.response) == (table.frame != -200).all(axis=1).sum()


def test_auto(shared):
    frame = read_table(shared / "inputs/auto.dta").frame
    assert (frame.shape, frame.index[0], frame.rep78.isna().sum()) == ((74, 12), "AMC Concord", 5)
    design = design_of(frame, "price")
    assert (design.matrix.shape, design.names[-1]) == ((69, 10), "foreign=Foreign")


def test_electric(shared):
    frame = read_table(shared / "inputs/electric.sav").frame
    assert frame.shape == (240, 13)
    assert frame[["DAYOFWK", "EDUYR"]].isna().sum().tolist() == [130, 28]
    assert design_of(frame, "CHOL58").set_aside[0] == "identifier"


def test_corn(shared):
    table = read_table(shared / "inputs/corn.mat")
    assert (len(table.parts), table.detected.part, table.frame.shape) == (6, "trnX", (240, 700))
    assert read_table(shared / "inputs/corn.mat", part="trnY").frame.shape == (240, 1)


def test_growth(shared):
    frame = read_table(shared / "inputs/GrowthData.rda").frame
    twin = read_table(shared / "data/GrowthData.csv").frame
    assert_frame_equal(frame, twin.reset_index(drop=True))
    design = design_of(frame, "Outcome", powers=4)
    assert (design.matrix.shape, design.set_aside) == ((90, 244), {0: "constant"})
    assert np.isfinite(design.matrix).all()
