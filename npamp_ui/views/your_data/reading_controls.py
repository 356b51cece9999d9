"""The controls on reading that only the main upload has: its types, and its response's part."""

import re
from typing import Any

import streamlit as st

from npamp_core.selection.selection import expand_names
from npamp_core.selection.source import Source
from npamp_ui.views.your_data.choices import Choices
from npamp_ui.widgets.reading import FACTORS, NUMBERS, menu, set_controls
from npamp_ui.widgets.uploads import Upload

_SAME_TABLE = "The same table"


def type_controls(choices: Choices) -> dict[str, Any]:
    """Columns whose type the user overrules, as keywords of `read_table`."""
    picked = {}
    kinds = {"factors": FACTORS, "numbers": NUMBERS}
    for place, (kind, (label, help)) in zip(st.columns(2), kinds.items(), strict=True):
        with place:
            picked[kind] = choices.columns(kind, label, "None", help)
    return {kind: expand_names(found, choices.names) for kind, found in picked.items() if found}


def set_reading(
    upload: Upload, source: Source, response_part: str | None = None, *, with_types: bool = True
) -> list[str]:
    """Move the controls so that they read `source`. Returns the options that none can show."""
    key = upload.key_of(source.table.detected.part)
    st.session_state[f"{key}-response-part"] = response_part or _SAME_TABLE
    types = [name for name in ("factors", "numbers") if name in source.options and not with_types]
    return set_controls(upload, source) + types


def response_part_control(upload: Upload, part: str | None) -> str | None:
    own = part or upload.first_part
    # Arrays come in pairs such as X and y, or trnX and trnY.
    twin = re.sub("x(?!.*x)", "y", own.lower())
    partners = {name: name for name in upload.parts if name != own}
    likely = {name: name for name in partners if name.lower() == twin}
    chosen: str | None = menu(
        "The response is in",
        likely | {None: _SAME_TABLE} | partners,
        f"{upload.key_of(part)}-response-part",
        "MATLAB, NumPy and R files often keep y in an array of its own.",
    )
    return chosen
