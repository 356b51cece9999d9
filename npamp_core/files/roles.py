"""Recognise the columns that identify rows or hold dates, and so are no covariates."""

import re
from collections.abc import Sequence

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.files.dates import are_number_like_dates, is_date

# A name that ends in "id", as FID, hhid and CaseID do, unless it is a word such as "lipid".
_ID_NAME = re.compile(
    r"(?i:(?:.*[ _.-])?id|id[ _.-].*)|.*[a-z](?:ID|Id)"
    r"|(?i:(?!.*(?:[ao]id|ac?id|lipid|[lq]uid|umid|[ao]lid|rapid|bid|[abg]rid|igid|mid)$"
    r"|kid$|lid$|madrid$|.*[aio]vid$|orchid$)[a-z]{1,10}id|famid|itemid|firmid|teamid|provid)"
    r"|id\d|(?i:id(?:code|no|nr|num)|patno|serial|subject|gvkey|permno|permco|cusip|fips)"
)
_COUNTER_NAME = re.compile(
    r"(?i)(?:case|subject|patient|sample|person|record|row|obs|user|customer|participant"
    r"|respondent|student|serial)[ _.-]?(?:no|nr|num|number)?|index|seqn|barcode"
    r"|row[ _.]?names?|unnamed: 0|no\.|nr\.?|#"
)
_PARENT_NAMES = ("PAT", "MAT")  # a pedigree's parents, with 0 for an unknown one
_LABEL_NAME = re.compile(
    r"(?i)(?:.*[ _.-])?(?:name|label|code|key|country|state|city|region|site|station|sensor|firm"
    r"|company|species|gene|probe|item|product|model|time|day|month|year|t|n)s?"
)
_REMARK_NAME = re.compile(
    r"(?i)(?:.*[ _.-])?(?:remark|comment|note|memo|annotation|bemerkung(?:en)?|kommentar)s?"
)
_DATE_NAME = re.compile(r"(?i:(?:.*[ _.-])?(?:date|datum|timestamp|datetime)(?:[ _.-].*)?)")
VARIABLE_KINDS = r"gene|probe(?:set)?|feature|variable|transcript|protein|snp|otu|asv|marker"
_VARIABLES_NAME = re.compile(
    rf"(?i)(?:ensembl.?)?(?:{VARIABLE_KINDS}|hugo|symbol)s?(?:.?(?:id|name|symbol))?"
)


def has_telling_name(name: str) -> bool:
    """Whether a numeric column's name suggests an identifier or a date."""
    is_date_name = len(name) < 80 and bool(_DATE_NAME.fullmatch(name))
    return is_date_name or name in _PARENT_NAMES or names_identifier(name)


def names_identifier(name: str) -> bool:
    """Whether a name is that of a subject's, a family's or a firm's number."""
    return len(name) < 80 and bool(_ID_NAME.fullmatch(name) or _COUNTER_NAME.fullmatch(name))


def names_labels(name: str) -> bool:
    """Whether a name is one that people give to a column of row labels."""
    return has_telling_name(name) or (len(name) < 80 and bool(_LABEL_NAME.fullmatch(name)))


def names_variables(name: str) -> bool:
    """Whether a column of this name suggests that each row is a variable."""
    return bool(_VARIABLES_NAME.fullmatch(name))


def names_remarks(name: str) -> bool:
    return len(name) < 80 and bool(_REMARK_NAME.fullmatch(name))


def numeric_role(name: str, values: Floats) -> str | None:
    """'identifier' or 'date' where both the name and the numbers say so."""
    present = values[np.isfinite(values)]
    if not len(present) or (present != present.round()).any():
        return None
    if _DATE_NAME.fullmatch(name):
        return "date" if present.min() >= 10_000 else None  # 20240131, or a spreadsheet's serial
    distinct = len(np.unique(present))
    if name in _PARENT_NAMES:
        return "identifier" if present.min() == 0 and (present == 0).mean() > 0.2 else None
    if name in ("FID", "IID"):  # a pedigree's families and their members, however few
        return "identifier"
    if _ID_NAME.fullmatch(name):  # a family's or a firm's number repeats
        return "identifier" if distinct > min(10, 0.9 * len(present)) else None
    return "identifier" if _COUNTER_NAME.fullmatch(name) and distinct > 0.9 * len(present) else None


def text_role(levels: Sequence[str], rows: int) -> str | None:
    """'date' or 'identifier' for a text column with these distinct values, None for a factor."""
    sample = levels[:200]
    if sum(map(is_date, sample)) > 0.8 * len(sample) or are_number_like_dates(sample):
        return "date"
    return "identifier" if len(levels) > max(rows / 2, 2) else None
