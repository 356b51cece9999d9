"""What the page's controls and the command's flags share, to overrule a choice of npamp's."""

import ast
from typing import Any

import pandas as pd

from npamp_core.choice import Choice
from npamp_core.design.columns.response_power import Power
from npamp_core.errors import InputError
from npamp_core.files.frame_facts import has_labels
from npamp_core.quoting import quoted
from npamp_core.selection.candidates import time_columns
from npamp_core.selection.selection import Selection


def overruling(choice: Choice) -> dict[str, Any]:
    """The keyword that overrules a choice, with its value. Empty where it names no value."""
    name, _, value = choice.keyword.partition("=")
    return {name: ast.literal_eval(value)} if value else {}


def row_order(frame: pd.DataFrame) -> str:
    """The value of `time` that takes the order of these rows as their time."""
    return "row order" if has_labels(frame.index) or "index" in frame else "index"


def series_time(selection: Selection) -> str:
    """What orders the rows if they are a series: a column of dates, or else their own order."""
    dates = [name for name in time_columns(selection.X) if name != selection.y.name]
    return dates[0] if dates else row_order(selection.X)


def typed_power(text: str) -> Power:
    """From "none", "log", "sqrt", or a number such as -1, 0.25 or 1/3."""
    if (word := text.strip().lower()) in ("none", "log", "sqrt"):
        return Power.of(None if word == "none" else word)
    try:
        top, _, bottom = word.replace("−", "-").partition("/")
        return Power.of(float(top) / float(bottom or 1))
    except (ValueError, ZeroDivisionError):
        raise InputError(
            f"{quoted(text)} is no scale for the response. Give log, sqrt, or a power from -10 to "
            "10, such as -1 or 1/3."
        ) from None
