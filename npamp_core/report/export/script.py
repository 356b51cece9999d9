"""Short Python scripts that repeat a page's numbers. Values are written by `repr` alone."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from npamp_core import __version__

if TYPE_CHECKING:
    from npamp_core.selection.selection import Selection

_WIDTH = 88


def call(target: str, function: str, positional: str, keywords: Mapping[str, Any]) -> str:
    """`target = function(positional, name=value, ...)`, on several lines if it is long."""
    arguments = [positional] if positional else []
    arguments += [f"{name}={_literal(value)!a}" for name, value in keywords.items()]
    line = f"{target} = {function}({', '.join(arguments)})"
    if len(line) <= _WIDTH:
        return line
    return f"{target} = {function}(\n" + "".join(f"    {each},\n" for each in arguments) + ")"


def script(lines: Sequence[str]) -> str:
    heading = f"# Repeats an analysis made with npamp {__version__}."
    return "\n".join([heading, "import npamp_core as npamp", "", *lines, ""])


def selection_script(
    selection: "Selection",
    settings: Mapping[str, Any],
    *,
    reweight: bool = False,
    more: Sequence[str] = (),
) -> str:
    """Reads the selection's data, and analyses it with an analysis's `settings`."""
    return analysis_script(selection.script, settings, reweight=reweight, more=more)


def analysis_script(
    load: Sequence[str],
    settings: Mapping[str, Any],
    *,
    reweight: bool = False,
    more: Sequence[str] = (),
) -> str:
    """`load` holds the lines that define X and y, or a formula and data. `more` end the script."""
    if any(line.startswith("formula = ") for line in load):
        lines = [call("analysis", "npamp.analyze_formula", "formula, data", settings)]
    else:
        lines = [call("analysis", "npamp.analyze", "X, y", settings)]
    if reweight:
        lines.append("analysis = analysis.reweighted()")
    lines += ["print(analysis.summary())", "table = analysis.to_frame()"]
    return script([*load, *lines, *more])


def _literal(value: Any) -> Any:
    """NumPy's scalars and arrays as Python's, whose `repr` needs no import."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, list | tuple):
        return type(value)(map(_literal, value))
    return value
