import csv
import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from npamp_core.report.export.tables import to_csv, to_latex
from npamp_core.report.prose.headers import for_readers


def rows_of(data):
    return list(csv.reader(io.StringIO(data.decode("utf-8-sig"), newline="")))


def test_csv_keeps_every_digit_and_negative_numbers():
    frame = pd.DataFrame({"T": [-1 / 3, np.nan]}, index=pd.Index(["a", "b"], name="covariate"))
    assert rows_of(to_csv(frame)) == [["covariate", "T"], ["a", repr(-1 / 3)], ["b", ""]]


@given(st.text(st.sampled_from('=+-@\t\r\n ,;"aé1('), min_size=1))
@settings(derandomize=True, deadline=None)
def test_no_name_becomes_a_formula_and_none_is_lost(name):
    frame = pd.DataFrame({name: [1.0]}, index=pd.Index([name], name="covariate"))
    header, row = rows_of(to_csv(frame))
    for cell in (header[1], row[0]):
        assert not cell.lstrip().startswith(("=", "+", "-", "@"))
        assert cell in (name, "'" + name)


def test_latex_escapes_names_and_sets_numbers_as_mathematics():
    names = pd.Index([r"a_b & 5% \input{x}", "[c]"], name="covariate")
    frame = pd.DataFrame({"T": [-2.3456, np.nan], "p": [1.234e-7, 0.5]}, index=names)
    assert to_latex(frame).splitlines() == [
        r"\begin{tabular}{lrr}",
        r"\toprule",
        r"covariate & T & p \\",
        r"\midrule",
        r"a\_b \& 5\% {\textbackslash}input\{x\} & $-2.35$ & $1.23 \times 10^{-7}$ \\",
        r"{[}c{]} &  & $0.5$ \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_latex_spells_greek_signs_and_accents_in_ascii():
    frame = pd.DataFrame({"β₁ ≥ 5 µm²": ["Gro\u0308ße"], "产": ["a\x00b"]})
    header, _, row = to_latex(frame).splitlines()[2:5]
    assert header == (
        r"\ensuremath{\beta}\ensuremath{_1} \ensuremath{\geq} 5 {\textmu}m{\texttwosuperior} & "
        r"{\ifdefined\Umathcode 产\else (U+4EA7)\fi} \\"
    )
    assert row == r"Gr\"o{\ss}e & a b \\"


def test_latex_keeps_stacked_accents_and_a_comma_below():
    table = to_latex(pd.DataFrame({"Việt": ["Brașov"]}))
    assert r"\else \^{\d{e}}\fi" in table
    assert r"\else \c{s}\fi" in table


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_any_name_compiles_with_pdflatex(tmp_path):
    blocks = (range(0x500), range(0x1E00, 0x2300), range(0x4E00, 0x4E10), range(0x1F600, 0x1F608))
    text = "".join(chr(code) for block in blocks for code in block)
    names = [text[k : k + 8] for k in range(0, len(text), 8)]
    table = to_latex(pd.DataFrame({"β ≥ ½": names}))
    document = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{table}"
    (tmp_path / "table.tex").write_text(document + r"\end{document}", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "table"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stdout[-1000:].decode(errors="replace")


def test_a_p_value_that_underflows_is_never_written_as_zero():
    frame = pd.DataFrame({"estimate": [0.0], "robust_pvalue": [0.0], "pvalue": [3e-200]})
    assert rows_of(to_csv(frame))[1] == ["0.0", "2.2250738585072014e-308", "3e-200"]
    assert to_latex(for_readers(frame)).splitlines()[2:5:2] == [
        r"Estimate & Robust p & p \\",
        r"$0$ & $< 10^{-15}$ & $< 10^{-15}$ \\",
    ]
    assert for_readers(for_readers(frame)).columns[-1] == "p"
