import re
from html import escape

import npamp_core as npamp
from npamp_core.report.export.reports import analysis_report, repeating_script
from npamp_core.report.prose.glossary import meanings
from npamp_core.selection.selection import select
from npamp_core.selection.source import Source
from npamp_core.verdict.analyze import analyze_selection


def test_the_report_holds_the_whole_answer_in_order():
    data = select(Source.from_example("engel"), formula="foodexp ~ income")
    analysis = analyze_selection(data, resamples=99, mean="linear")
    html = analysis_report(analysis, data).to_html()
    sentences = [
        "p = 0.01",
        'grows with "income"',
        "times as large",
        "Residuals against income",
        "0.0664",  # HC3, as R's sandwich gives it
        "The paper's test",
        "109.26",  # Koenker and Bassett's statistic
    ]
    assert re.search(".*".join(re.escape(escape(words)) for words in sentences), html, re.DOTALL)

    weighted, scope = analysis.reweighted(), {}
    exec(repeating_script(weighted, data), scope)
    assert scope["analysis"].global_pvalue == weighted.global_pvalue != analysis.global_pvalue
    assert scope["coefficients"].equals(weighted.coefficients())


def test_the_words_of_decorrelation_are_explained(planted):
    for rows, word in ((8, "puffer"), (200, "Whitened")):
        X = planted.drop(columns="y").join((planted.drop(columns="y") ** 2).add_suffix("2"))
        result = npamp.amp_test(X[: rows + 8], planted["y"][: rows + 8], decorrelate=True)
        assert any(word in meaning for meaning in meanings([result.method]))
    assert not meanings(["A sample of examples"])
