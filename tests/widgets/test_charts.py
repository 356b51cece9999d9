import html
import json
import re

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from npamp_core.report.figures import style
from npamp_ui.widgets import charts


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.text() | st.just('"><img src=x> --> NaN ../../a'))
def test_a_title_reaches_the_buttons_as_text_and_names_a_plain_file(title):
    spec = style.figure([style.points([np.int64(1), 2], [np.nan, 1.0], "a", style.BLUE)], "x", "y")
    markup = charts._tools(style.Chart(spec, title, ""))
    text = html.unescape(re.search('data-figure="([^"]*)"', markup)[1])
    assert not {"<", ">"} & set(text)
    figure = json.loads(text)
    assert figure["title"] == title
    assert figure["data"][0]["y"] == [None, 1.0]
    assert re.fullmatch(r"npamp(-[^\W_]+)*", figure["file"])
    assert "<" not in "".join(figure["titleLines"])
