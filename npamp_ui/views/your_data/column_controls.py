"""The controls that choose a table's response and covariates, and treat its missing values."""

import re
from functools import partial
from typing import Any

import streamlit as st

from npamp_core.errors import InputError
from npamp_core.files.missing_codes import Codes, checked_codes
from npamp_core.quoting import quoted
from npamp_core.selection.overrules import typed_power
from npamp_core.selection.selection import expand_names
from npamp_ui.shell.text import plain
from npamp_ui.views.your_data.choices import Choices
from npamp_ui.views.your_data.tables import Tables

_DOT = re.compile(r"(?<![\w.])\.(?![\w.])")  # in a formula: all other columns
_TRANSFORMS = {"none": "As it is", "log": "Logarithm", "sqrt": "Square root"}
_TRANSFORMS |= {"-0.5": "Power -0.5", "-1": "Reciprocal", "-2": "Power -2", "2": "Square"}
_PATTERNS = "You can also type a pattern such as `gene_*` or a range such as `x1:x20`."
_MISSING_RULES = {
    "auto": "Choose for me",
    "drop_rows": "Drop incomplete rows",
    "drop_columns": "Drop incomplete columns",
    "impute": "Fill the gaps",
}


def choose_columns(tables: Tables, formula: str, evident: str | None) -> dict[str, Any]:
    """The response, its scale as it was typed, and the covariates, as keywords of `select`.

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
        with next(places):
            help = (
                "A logarithm or a root often evens out a spread that grows with the response. You "
                "can also type any power, such as 1/3."
            )
            chosen["transform"] = choices.option(
                "transform", "Its scale", _TRANSFORMS, help, typed=typed_power
            )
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
    """The rule for missing values, and their codes as they were typed."""
    choices = tables.choices
    left, right = tables.values_tab.columns(2)
    with left:
        rule = choices.option(
            "missing",
            "Missing covariates",
            _MISSING_RULES,
            "By default incomplete rows are dropped if enough are left. Otherwise the gaps are "
            "filled. The notes say what was done.",
        )
    with right:
        help = (
            "Numbers that mean 'missing' in any column, with spaces between. Plain codes such as "
            "-999 are found without this. Type `plain` for only those, or `none` to take every "
            "number as it is."
        )
        codes = choices.text("codes", "Codes for a missing value", "Find them", help)
    return {"missing": rule, "missing_codes": codes}


def typed_codes(text: str) -> Codes:
    if (word := text.strip("\"' ").lower()) in ("plain", "none"):
        return checked_codes(word)
    words = re.split(r"[;\s]+|,(?=[-\s]|$)", text.replace("−", "-"))
    try:
        return sorted({float(word) for word in words if word})
    except ValueError:
        raise InputError(
            f"The codes for a missing value are {quoted(text)}. Type numbers with spaces between, "
            "such as -999 -99, or none."
        ) from None


def codes_text(codes: Codes) -> str:
    if isinstance(codes, str):
        return codes
    return " ".join(repr(code).removesuffix(".0") for code in codes)
