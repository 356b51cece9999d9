"""The controls and the preview for a table that has been read."""

import re
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from npamp_core.design.selection import Source, expand_names
from npamp_core.files.examples import EXAMPLES
from npamp_core.quoting import listed
from npamp_ui.shell.text import plain, show_list
from npamp_ui.views.your_data.upload_files import MOST_OPTIONS, column_picker, kept, menu

_PREVIEW_ROWS, _PREVIEW_COLUMNS = 50, 40
_PATTERNS = "You can also type a pattern such as `gene_*` or a range such as `x1:x20`."
_MISSING_RULES = {
    "auto": "Choose for me",
    "drop_rows": "Drop incomplete rows",
    "drop_columns": "Drop incomplete columns",
    "impute": "Fill with the column's mean",
}


def choose_columns(
    source: Source, second: Source | None, key: str, response_key: str
) -> dict[str, Any]:
    """The response and the covariates, as keywords of `select`."""
    home = second or source
    default = home.likely_response() or next(iter(home.numeric_names()), None)
    offered = home.table.frame.columns.tolist()
    wide = len(offered) > MOST_OPTIONS
    if wide:
        ends = [*offered[:MOST_OPTIONS], *offered[-50:], *filter(None, [default])]
        offered = list(dict.fromkeys(ends))
    names = source.table.frame.columns.tolist()
    left, middle, right = st.columns(3)
    response = left.selectbox(
        "Response",
        offered,
        index=None if default is None else offered.index(default),
        accept_new_options=wide,
        **kept(f"{response_key}-response", "The y of the regression. Type a name to find it."),
    )
    with middle:
        help = f"Use only these columns. {_PATTERNS}"
        covariates = column_picker("Covariates", names, f"{key}-only", "All other columns", help)
    with right:
        help = f"Columns that are not covariates. {_PATTERNS}"
        exclude = column_picker("Leave out", names, f"{key}-exclude", "None", help)
    return {"response": response, "covariates": covariates, "exclude": exclude}


def type_controls(source: Source, key: str) -> dict[str, Any]:
    """Columns whose type the user overrules, as keywords of `read_table`."""
    names = source.table.frame.columns.tolist()
    left, right = st.columns(2)
    with left:
        help = "Numbers that stand for groups. Each group gets a dummy."
        factors = column_picker("Take as factors", names, f"{key}-factors", "None", help)
    with right:
        help = "Columns of text or labels that hold numbers. Any other text becomes missing."
        numbers = column_picker("Take as numbers", names, f"{key}-numbers", "None", help)
    picked = {"factors": factors, "numbers": numbers}
    return {kind: expand_names(entries, names) for kind, entries in picked.items() if entries}


def missing_controls(
    source: Source, second: Source | None, key: str, main: DeltaGenerator, folded: DeltaGenerator
) -> dict[str, Any]:
    """The rule for missing values and their codes. A likely code is asked about in the open."""
    likely = {**(second.table.likely_codes if second else {}), **source.table.likely_codes}
    codes = [
        code
        for code, names in likely.items()
        if main.checkbox(
            plain(f"Take {code:.10g} as missing: it looks like a code in {listed(names, 3)}"),
            **kept(f"{key}-code-{code}", "Many files write such a number where a value is absent."),
        )
    ]
    left, right = folded.columns(2)
    with left:
        rule = menu(
            "Missing covariates",
            _MISSING_RULES,
            f"{key}-missing",
            "By default incomplete rows are dropped if enough are left. Otherwise the emptiest "
            "columns are dropped and the gaps filled. The notes say what was done.",
        )
    typed = right.text_input(
        "Codes for a missing value",
        placeholder="-999 -99",
        **kept(f"{key}-codes", "Numbers that mean 'missing' in any column, with spaces between."),
    )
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
