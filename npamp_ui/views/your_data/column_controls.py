"""The controls that choose a table's response and covariates, and treat its missing values."""

import re
from functools import partial
from typing import Any

import streamlit as st

from npamp_core.quoting import listed
from npamp_core.selection.selection import expand_names
from npamp_ui.shell.text import plain
from npamp_ui.views.your_data.choices import Choices, kept
from npamp_ui.views.your_data.tables import Tables

_DOT = re.compile(r"(?<![\w.])\.(?![\w.])")  # in a formula: all other columns
_TRANSFORMS = {"none": "As it is", "log": "Logarithm", "sqrt": "Square root"}
_PATTERNS = "You can also type a pattern such as `gene_*` or a range such as `x1:x20`."
_MISSING_RULES = {
    "auto": "Choose for me",
    "drop_rows": "Drop incomplete rows",
    "drop_columns": "Drop incomplete columns",
    "impute": "Fill with the column's mean",
}


def choose_columns(tables: Tables, formula: str, evident: str | None) -> dict[str, Any]:
    """The response, its scale and the covariates, as keywords of `select`.

    Beside a formula, only the controls that it leaves open are drawn.
    """
    second, choices, chosen = tables.second, tables.choices, dict[str, Any]()
    if formula:
        st.markdown(f"**Formula, from the sidebar:** {plain(formula)}")
    needs_response = not formula.rpartition("~")[0].strip()
    needs_columns = not formula or bool(_DOT.search(formula))
    if not needs_response and not needs_columns:
        return chosen
    places = iter(st.columns([4, 3, 5, 4]))
    if needs_response:
        with next(places):
            chosen["response"] = (Choices.of(second) if second else choices).column(
                "response",
                "Response",
                "The y of the regression. Type a name to find it.",
                default=evident,
                whole=True,
            )
    if not formula:
        with next(places):
            help = "A logarithm or a root often evens out a spread that grows with the response."
            transform = choices.option("transform", "Its scale", _TRANSFORMS, help)
            chosen["transform"] = None if transform == "none" else transform
    if needs_columns:
        check = partial(expand_names, names=choices.names)
        for name, label, empty, help in (
            ("covariates", "Covariates", "All other columns", "Use only these columns."),
            ("exclude", "Leave out", "None", "Columns that are not covariates."),
        ):
            with next(places):
                shown = f"{label} (for the dot)" if formula else label
                chosen[name] = choices.columns(
                    name, shown, empty, f"{help} {_PATTERNS}", check=check
                )
    return chosen


def missing_controls(tables: Tables) -> dict[str, Any]:
    """The rule for missing values and their codes. A likely code is asked about in the open."""
    source, second, choices = tables.source, tables.second, tables.choices
    likely = {**(second.table.likely_codes if second else {}), **source.table.likely_codes}
    codes = [
        code
        for code, names in likely.items()
        if st.checkbox(
            plain(f"Take {code:.10g} as missing: it looks like a code in {listed(names, 3)}"),
            **kept(
                choices.key(f"code-{code}"), "Many files write such a number for an absent value."
            ),
        )
    ]
    left, right = tables.values_tab.columns(2)
    with left:
        rule = choices.option(
            "missing",
            "Missing covariates",
            _MISSING_RULES,
            "By default incomplete rows are dropped if enough are left. Otherwise the emptiest "
            "columns are dropped and the gaps filled. The notes say what was done.",
        )
    with right:
        help = "Numbers that mean 'missing' in any column, with spaces between."
        typed = choices.text("codes", "Codes for a missing value", "-999 -99", help)
    for word in re.split(r"[;\s]+|,(?=[-\s]|$)", typed.replace("−", "-")):
        try:
            codes += [float(word)] if word else []
        except ValueError:
            st.warning(plain(f"The missing-value code {word} is not a number, and was ignored."))
    return {"missing": rule, "missing_codes": sorted(set(codes))}
