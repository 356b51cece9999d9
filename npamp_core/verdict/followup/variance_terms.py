"""The terms of a variance model, as columns on the rows of an analysis."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from npamp_core.arrays import Bools, Floats
from npamp_core.design.models.formula import formula_design
from npamp_core.design.structure import Design
from npamp_core.errors import InputError
from npamp_core.quoting import quoted
from npamp_core.spread.covariates import Covariate, covariates_of
from npamp_core.verdict.followup.groups import Driver

_OF_THE_FIT = re.compile(r"(?:^|\+)\s*(fitted|log\(fitted\)|log\(abs\(fitted\)\))\s*(?=\+|$)")
_RESPONSE = "npamp_response"


@dataclass(frozen=True)
class Terms:
    names: tuple[str, ...]  # of the fixed columns, with the intercept first
    columns: Floats  # (n, k)
    of_the_fit: tuple[str, ...]  # terms that follow the fitted mean
    known: Bools  # the rows that have a value of every term

    def at(self, fitted: Floats) -> Floats:
        if not self.of_the_fit:
            return self.columns
        if "log(fitted)" in self.of_the_fit and fitted.min() <= 0:
            raise InputError(
                f"The fitted mean is zero or less in {np.count_nonzero(fitted <= 0):,} rows, so it "
                'has no logarithm there. Give "fitted", or "log(abs(fitted))".'
            )
        logs = np.log(np.abs(fitted).clip(1e-300))
        own = [fitted if term == "fitted" else logs for term in self.of_the_fit]
        return np.column_stack([self.columns, *own])


def stated_terms(text: str, design: Design) -> Terms:
    """The right-hand side of a formula, over the caller's columns and the model's."""
    if not isinstance(text, str):
        raise InputError(f'The terms are {quoted(text)}. Give text, such as "age + C(sex)".')
    text, frame = text.strip().removeprefix("~").strip(), _variables(text, design)
    if "~" in text or "|" in text or text in ("", "1"):
        raise InputError(f'The terms are {quoted(text)}. Give a sum, such as "age + C(sex)".')
    of_the_fit: tuple[str, ...] = ()
    if "fitted" not in frame:
        of_the_fit = tuple(dict.fromkeys(_OF_THE_FIT.findall(text)))
        text = _OF_THE_FIT.sub("", text).strip().removeprefix("+")
        if re.search(r"(?<![\w.`])fitted(?![\w.`])", text):
            raise InputError('The fitted mean can be a term as "fitted" or "log(fitted)" only.')
    if not text.strip():
        return Terms(
            ("Intercept",), np.ones((len(frame), 1)), of_the_fit, np.ones(len(frame), bool)
        )
    frame[_RESPONSE] = design.response
    codes = {"missing_codes": design.keywords.get("missing_codes", ())}
    own = formula_design(f"{_RESPONSE} ~ {text}", frame, missing="drop_rows", absorb=False, **codes)
    names, columns = own.stated_model()
    if names[0] != "Intercept":
        raise InputError("A variance model needs its intercept. Leave out the 0 or the - 1.")
    known, every = np.zeros(len(frame), bool), np.tile(columns.mean(axis=0), (len(frame), 1))
    known[own.rows], every[own.rows] = True, columns
    return Terms(names, every, of_the_fit, known)


def _variables(text: str, design: Design) -> pd.DataFrame:
    """Those that the text might name."""
    table = design.table() if design.table else pd.DataFrame(index=range(design.response.size))
    frame = table.set_axis([str(name) for name in table.columns], axis=1)
    frame = frame.loc[:, ~frame.columns.duplicated()].reset_index(drop=True)
    for source in (design, design.tested):
        for name in source.kept_names:
            if name not in frame and (name in text or len(source.kept_names) < 10):
                frame[name] = np.where(source.gaps.get(name, False), np.nan, source.column(name))
    return frame


def found_terms(drivers: Sequence[Driver], design: Design, fitted: Floats) -> Terms:
    """A slope for each driver, with a square where the spread turns, or its levels."""
    columns: dict[str, Floats] = {"Intercept": np.ones(len(fitted))}
    of_the_fit = list[str]()
    known = np.ones(len(fitted), bool)
    for driver in drivers:
        lead = driver.lead
        known &= np.logical_not(design.tested.gaps.get(lead.name, False))
        if lead.along == "fitted" and driver.shape not in ("U-shaped", "arched"):
            # Near zero, the logarithm of a fit that moves can fail.
            of_the_fit.append("log(fitted)" if fitted.min() > 0.02 * fitted.max() else "fitted")
        elif lead.levels:
            columns |= _levels(lead)
        elif lead.along == "time":
            columns[f"{lead.name} (noisy period)"] = driver.size.noisy.astype(float)
        elif lead.along in ("covariate", "fitted"):
            columns[lead.name] = lead.values.astype(float)
            if driver.shape in ("U-shaped", "arched"):
                columns[f"{lead.name}^2"] = columns[lead.name] ** 2
    if len(columns) == 1 and not of_the_fit:
        raise InputError(
            "No driver was found that could be a term. State the terms, as in "
            f"variance_model({quoted(covariates_of(design.tested)[0].name)})."
        )
    return Terms(tuple(columns), np.column_stack(list(columns.values())), tuple(of_the_fit), known)


def _levels(factor: Covariate) -> dict[str, Floats]:
    """Against the first by name. Levels of a few rows join it."""
    codes, counts = np.unique(factor.values[factor.values >= 0], return_counts=True)
    levels = sorted((factor.levels[int(k)], k) for k in codes[counts >= 5])
    return {f"{factor.name}[T.{level}]": (factor.values == k) * 1.0 for level, k in levels[1:]}
