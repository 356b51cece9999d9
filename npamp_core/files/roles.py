"""Recognise the columns that identify rows or hold dates, and so are no covariates."""

import re
from collections.abc import Sequence

import numpy as np

from npamp_core.arrays import Floats

_IDENTIFIER_NAME = re.compile(
    r"(?i:(?:.*[ _.-])?id|id[ _.-].*|(?:case|subject|patient|sample|person|record|row|obs|user"
    r"|customer|participant|respondent|student)[ _.-]?(?:id|no|nr|num|number)?|index|seqn|idno"
    r"|row[ _.]?names?|unnamed: 0|no\.|nr\.?|#)|.*[a-z](?:ID|Id)"
)
_DATE_NAME = re.compile(r"(?i:(?:.*[ _.-])?(?:date|datum|timestamp|datetime)(?:[ _.-].*)?)")

_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_TIME = r"\d{1,2}(?::\d\d(?::\d\d(?:[.,]\d+)?)?|\.\d\d\.\d\d) ?(?:[ap]m)? ?(?:z|utc|[+-][\d:]+)?"
_DAY = "|".join(
    (
        r"\d{4}[-/.]\d{1,2}[-/.]\d{1,2}",
        r"\d{1,2}[-/.]\d{1,2}[-/.](?:\d{4}|\d\d)",
        rf"\d{{1,2}}\.?[- ]?{_MONTH}[- ,]*\d{{2,4}}",
        rf"(?:[a-z]+, )?{_MONTH}[- ](?:\d{{1,2}},? )?\d{{2,4}}",
        r"(?:19|20)\d\d(?:[-/m](?:0?[1-9]|1[0-2])|[- ]?q[1-4])",
    )
)
_DATE = re.compile(rf"(?:{_DAY})(?:[ t,]+{_TIME})?|{_TIME}", re.IGNORECASE)


def has_telling_name(name: str) -> bool:
    """Whether a numeric column's name suggests an identifier or a date."""
    return len(name) < 80 and bool(_IDENTIFIER_NAME.fullmatch(name) or _DATE_NAME.fullmatch(name))


def numeric_role(name: str, values: Floats) -> str | None:
    """'identifier' or 'date' where both the name and the numbers say so."""
    present = values[np.isfinite(values)]
    if not len(present) or (present % 1 != 0).any():
        return None
    if _DATE_NAME.fullmatch(name):
        return "date" if present.min() >= 10_000 else None  # 20240131, or a spreadsheet's serial
    if _IDENTIFIER_NAME.fullmatch(name) and len(np.unique(present)) > 0.9 * len(present):
        return "identifier"
    return None


def text_role(levels: Sequence[str], rows: int) -> str | None:
    """'date' or 'identifier' for a text column with these distinct values, None for a factor."""
    sample = levels[:200]
    if sample and sum(len(v) < 60 and bool(_DATE.fullmatch(v)) for v in sample) > 0.8 * len(sample):
        return "date"
    return "identifier" if len(levels) > max(rows / 2, 2) else None
