"""A settings file brings back every choice, and a damaged one is refused."""

import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import npamp_core as npamp
from npamp_core.report.export.settings_file import read_settings, reading_options, settings_text
from npamp_core.selection.selection import select
from npamp_core.selection.source import Source

CSV = "größe,a,g,w\n" + "".join(
    f"{k * k % 17 + 1},{k + 1},{k % 3},{k % 4 + 1}\n" for k in range(30)
)
CHOICES = {"transform": "log", "interactions": [("a", "g")], "weights": "w", "missing_codes": [-9]}
KEYWORDS = {"resamples": 99, "pairs": ((0.2, 0.8), (0.4, 0.8)), "powers": 2, "mean": "linear"}


def read(**options):
    return Source.from_file(io.BytesIO(CSV.encode()), "data.csv", **options)


SOURCE = read()


@pytest.fixture(scope="module")
def saved():
    selection = select(read(factors=["g"]), "größe", **CHOICES)
    return selection, settings_text(selection, KEYWORDS, reweight=True)


def test_every_choice_comes_back(saved):
    selection, text = saved
    model, analysis = read_settings(text.encode("utf-16"))
    assert select(read(**reading_options(text)), **model).digest == selection.digest
    assert analysis == KEYWORDS | {"reweight": True}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"npamp settings"', '"a study"', "no settings file"),
        ('"format_version": 2', '"format_version": 3', "Update npamp"),
        ('"place": "table"', '"place": "part"', "that part's name"),
        ('"remedies": []', '"remedies": [{}]', "must be a list of"),
        ('"weights"', '"wieghts"', "wieghts"),
        ('"weights": "w"', '"weights": [1]', "must be text"),
        ('"resamples": 99', '"resamples": 3', "resamples is 3"),
        ('"model": {', '"model": {{', "not valid JSON"),
    ],
)
def test_a_damaged_file_is_refused(saved, old, new, message):
    with pytest.raises(npamp.InputError, match=message):
        read_settings(saved[1].replace(old, new))


VALUES = st.recursive(st.none() | st.booleans() | st.floats() | st.text(max_size=3), st.lists)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.data(), VALUES)
def test_any_value_is_used_or_refused(saved, data, value):
    content = json.loads(saved[1])
    section = content[data.draw(st.sampled_from(["reading", "model", "analysis", "response_from"]))]
    section[data.draw(st.sampled_from(sorted(section)))] = value
    try:
        model, _ = read_settings(json.dumps(content))
        assert len(select(SOURCE, **model).y) == 30
    except npamp.InputError:
        return
