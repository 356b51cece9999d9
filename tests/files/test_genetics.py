from pathlib import Path

import numpy as np

import npamp_core as npamp

KINDS = Path(__file__).parent / "kinds"


def test_a_vcf_gives_allele_counts():
    frame = npamp.read_table(KINDS / "calls.vcf").frame
    assert frame.shape == (60, 5)
    assert frame["v1"][:7].tolist() == [0, 0, 1, 1, 1, 0, 2]


def test_a_leading_phase_mark_is_read_and_a_failed_filter_is_named():
    table = npamp.read_table(KINDS / "leading_phase.vcf")
    expected = [[1, 1, 2, 0], [1, np.nan, 1, np.nan], [2, 0, 1, np.nan]]
    np.testing.assert_array_equal(table.frame.T, expected)
    assert any("1 variant failed" in note and '"1:2"' in note for note in table.notes)


def test_a_series_matrix_has_its_samples_traits():
    frame = npamp.read_table(KINDS / "traits_series_matrix.txt").frame
    assert frame["height"][:3].to_dict() == {"GSM1": 62, "GSM2": 24, "GSM3": 71}


def test_a_second_channel_and_a_repeated_tag_get_names_of_their_own(tmp_path):
    text = (KINDS / "two_channels_series_matrix.txt").read_text()
    frame = npamp.read_table(KINDS / "two_channels_series_matrix.txt").frame
    assert frame["age"].tolist() == [61, 45, 70, 52]
    assert frame["age ch2"].tolist() == [30, 30, 33, 33]
    (tmp_path / "repeated.txt").write_text(text.replace("_ch2", "_ch1"))
    frame = npamp.read_table(tmp_path / "repeated.txt").frame
    assert frame[["age", "age (2)"]].iloc[0].tolist() == [61, 30]
