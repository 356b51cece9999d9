"""The controls and the preview for a table that has been read."""

import re
from functools import partial
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from npamp_core.design.selection import Source, expand_names
from npamp_core.files.examples import EXAMPLES
from npamp_core.quoting import listed
from npamp_ui.shell.text import plain, show_list
from npamp_ui.views.your_data.choices import Choices, kept

_DOT = re.compile(r"(?<![\w.])\.(?![\w.])")  # in a formula: all other columns
_TRANSFORMS = {"none": "As it is", "log": "Logarithm", "sqrt": "Square root"}
_PREVIEW_ROWS, _PREVIEW_COLUMNS = 50, 40
_PATTERNS = "You can also type a pattern such as `gene_*` or a range such as `x1:x20`."
_MISSING_RULES = {
    "auto": "Choose for me",
    "drop_rows": "Drop incomplete rows",
    "drop_columns": "Drop incomplete columns",
    "impute": "Fill with the column's mean",
}


def choose_columns(
    source: Source, second: Source | None, choices: Choices, formula: str
) -> dict[str, Any]:
    """The response, its scale and the covariates, as keywords of `select`.

    Beside a formula, only the controls that it leaves open are drawn.
    """
    home, chosen = second or source, dict[str, Any]()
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
                default=home.likely_response() or next(iter(home.numeric_names()), None),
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


def type_controls(choices: Choices) -> dict[str, Any]:
    """Columns whose type the user overrules, as keywords of `read_table`."""
    left, right = st.columns(2)
    with left:
        help = "Numbers that stand for groups. Each group gets a dummy."
        factors = choices.columns("factors", "Take as factors", "None", help)
    with right:
        help = "Columns of text or labels that hold numbers. Any other text becomes missing."
        numbers = choices.columns("numbers", "Take as numbers", "None", help)
    picked = {"factors": factors, "numbers": numbers}
    return {kind: expand_names(found, choices.names) for kind, found in picked.items() if found}


def missing_controls(
    source: Source,
    second: Source | None,
    choices: Choices,
    main: DeltaGenerator,
    folded: DeltaGenerator,
) -> dict[str, Any]:
    """The rule for missing values and their codes. A likely code is asked about in the open."""
    likely = {**(second.table.likely_codes if second else {}), **source.table.likely_codes}
    codes = [
        code
        for code, names in likely.items()
        if main.checkbox(
            plain(f"Take {code:.10g} as missing: it looks like a code in {listed(names, 3)}"),
            **kept(
                choices.key(f"code-{code}"), "Many files write such a number for an absent value."
            ),
        )
    ]
    left, right = folded.columns(2)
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
            main.warning(plain(f"The missing-value code {word} is not a number, and was ignored."))
    return {"missing": rule, "missing_codes": sorted(set(codes))}


def show_preview(source: Source, second: Source | None) -> None:
    """The top left corner of each table, with the reader's notes."""
    if source.example:
        example = EXAMPLES[source.example]
        st.markdown(plain(example.description))
        st.caption(plain(example.credit))
    for each in filter(None, (source, second)):
        table = each.table
        if each is second:
            st.caption(plain(f"The response, from {each.name}: {table.describe()}."))
        corner = table.frame.iloc[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS]
        texts = {name: "string" for name, kind in corner.dtypes.items() if kind.kind == "O"}
        st.dataframe(corner.astype(texts), height=250)
        if corner.shape != table.frame.shape:
            st.caption(f"The first {len(corner)} rows and {corner.shape[1]} columns.")
        if table.notes:
            show_list(table.notes)
