"""Many responses takes its files as Your data does."""

import numpy as np
import pandas as pd
import pytest

import npamp_core as npamp


def test_a_scan_belongs_to_the_files_in_use(open_app, upload, planted, control, text_of):
    app = upload(planted, open_app("many"), box="Covariates")
    assert "Which columns are the responses" in app.info[0].value
    control(app, "Responses").set_value("y, a:f").run()
    expected = npamp.analyze_many(planted[["trend", "driver"]], planted[["y", *"abcdef"]])
    assert expected.found
    app.switch_page("pages/your_data.py").run().switch_page("pages/many.py").run()
    assert app.subheader[0].value == expected.summary().splitlines()[0]
    assert "Covariates: table.csv" in text_of(app)

    upload(b"%PDF-1.7", app, "genes.pdf", box="Responses")
    assert "genes.pdf" in app.error[0].value
    assert not app.subheader
    assert control(app, "Change").click().run().file_uploader[0].label.startswith("Covariates")


def test_tables_side_by_side_can_be_chosen(open_app, upload, planted, control):
    left, right = planted[["y", "driver"]], planted[["y", "driver"]][::-1].reset_index(drop=True)
    both = pd.concat([left, pd.DataFrame({"": [None]}), right], axis=1)
    app = upload(both, open_app("many"), box="Covariates")
    assert "side by side" in app.error[0].value
    control(app, "Sheet or array").set_value("table 2").run()
    assert not app.error
    assert app.dataframe[0].value["y"][0] == pytest.approx(planted["y"].iloc[-1])


def test_a_doubtful_code_is_a_question_with_buttons(open_app, upload, planted, control):
    score = np.resize([*range(20, 46), 99, 99], len(planted))
    app = upload(planted[["y", "a"]].assign(score=score), open_app("many"), box="Covariates")
    control(app, "Responses").set_value("y, a").run()
    control(app, "Take 99 as missing").click().run()
    assert "with a missing covariate" in " ".join(each.value for each in app.markdown)
