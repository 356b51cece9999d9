import pandas as pd

from npamp_core.report.export.tables import to_latex
from npamp_core.report.prose.headers import HEADERS, for_readers
from npamp_core.studies import paper


def test_an_interval_joins_its_estimate_and_other_names_stay():
    rows = {"power": [0.5], "power_low": [0.4], "power_high": [0.6], "my_own": [1]}
    table = for_readers(pd.DataFrame(rows, pd.Index([2.0], name="effect")))
    assert table.to_dict("records") == [
        {"Multiple of γ": 2.0, "Power (95% interval)": "0.500 (0.400 to 0.600)", "my_own": 1}
    ]


def test_no_table_of_a_study_shows_a_programs_name_to_readers():
    study = paper.paper_study([3])
    for frame in (study.to_frame(), paper.comparison([3], study)):
        table = for_readers(frame)
        assert all(header[0].isupper() and "_" not in header for header in table.columns)
        assert to_latex(table).isascii()
    assert to_latex(pd.DataFrame(columns=list(HEADERS.values()))).isascii()
