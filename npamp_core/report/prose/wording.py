"""How the answer writes ratios, measurements and rows."""

import math

from npamp_core.design.structure import Design
from npamp_core.quoting import quoted


def times(ratio: float, like: float | None = None) -> str:
    """A ratio, with the digits that tell it from 1, or with those of another."""
    like = like or ratio
    return f"{ratio:,.{2 if like < 1.5 else 1 if min(like, ratio) < 20 and ratio < 100 else 0}f}"


def significant(value: float, digits: int = 3) -> str:
    """Rounded to so many digits, and written out unless it is very large or very small."""
    if value and not 1e-5 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}"
    rounded = float(f"{value:.{digits}g}")
    decimals = digits - 1 - math.floor(math.log10(abs(rounded))) if value else 0
    return f"{rounded:,.{max(decimals, 0)}f}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def row_name(design: Design, row: int, briefly: bool = False) -> str:
    """By its place in the file if there is one, and otherwise by its label."""
    label = design.row_labels[row]
    if design.origin and design.rows is not None:
        place = design.origin.where(design.rows[[row]])
        return f"{place} ({quoted(label)})" if isinstance(label, str) else place
    is_position = design.rows is not None and str(label) == str(design.rows[row])
    return (
        f"row {label}" + " (the first is 0)" * (not briefly)
        if is_position
        else f"row {quoted(label)}"
    )
