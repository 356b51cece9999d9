"""The R and Stata commands that give each test's number.

In R, `fit` is the result of lm() on `data`, which may hold rows that the fit dropped. Stata's
commands follow regress.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from npamp_core.design.models import in_r
from npamp_core.design.structure import Design, RModel
from npamp_core.lazy import cached_property

USED_ROWS = "as.data.frame(data)[names(residuals(fit)), , drop = FALSE]"
WEIGHTED_FIT = (
    "root <- sqrt(weights(fit))\n"
    "wfit <- lm(I(root * (fitted(fit) + residuals(fit))) ~ 0 + I(root * model.matrix(fit)))\n"
)
# bptest pairs its two formulas' rows by their names, which this table without columns gives.
_ROW_NAMES = "model.frame(fit)[0]"
_STATA_NAME = re.compile(r"[A-Za-z_]\w{0,31}", re.ASCII)
_ISO_DATE = re.compile(r"\d{4}[-\d :TQ]*")
_TERMS_IN_A_LINE = 6


@dataclass(frozen=True)
class Commands:
    """Each method gives the R command and the Stata one, or "" where there is none."""

    design: Design
    intercept: bool

    def koenker(self) -> tuple[str, str]:
        return self._on_tested(), self._hettest("iid")

    def breusch_pagan(self) -> tuple[str, str]:
        return self._on_tested("studentize = FALSE"), self._hettest()

    def cook_weisberg(self) -> tuple[str, str]:
        return "car::ncvTest(fit)", self._stata("estat hettest")

    def white(self) -> tuple[str, str]:
        """lm() can miss products that coincide, so R gets a basis of them."""
        spread = self._spread
        table = f"~ {joined(spread.terms)}, {USED_ROWS}" if spread else "fit"
        r = (
            f"Z <- scale(model.matrix({table}))\n"
            "Z <- Z[, is.finite(colSums(Z))]\n"
            "Z <- svd(scale(model.matrix(~ Z * I(Z)), scale = FALSE))\n"
            "Z <- Z$u[, Z$d > 1e-10 * Z$d[1]]\n"
        )
        return r + self._bptest("Z"), "" if spread else self._stata("estat imtest, white")

    def white_fitted(self) -> tuple[str, str]:
        stata = (
            "predict double npamp_fit if e(sample), xb\n"
            "generate double npamp_fit2 = npamp_fit^2\n"
            "estat hettest npamp_fit npamp_fit2, iid\n"
            "drop npamp_fit npamp_fit2"
        )
        return self._bptest("scale(fitted(fit)) + I(scale(fitted(fit))^2)"), self._stata(stata)

    def goldfeld_quandt(self) -> tuple[str, str]:
        """lmtest's gqtest counts a half's columns, also those that it cannot estimate."""
        fit = self._fit
        r = (
            "low <- order(round(scale(fitted(fit)), 9))[seq_len(nobs(fit) %/% 2)]\n"
            f"half <- function(i) lm(residuals({fit})[i] ~ 0 + model.matrix({fit})[i, ])\n"
            "var.test(half(-low), half(low))"
        )
        return self._weighted + r, ""

    def brown_forsythe(self, factor: str) -> tuple[str, str]:
        model = self._spread or self.design.stated.in_r
        if not (model or self.design.stated.regressors):
            model = in_r.of_columns(self.design, transformed=True)
        levels = model.factors.get(factor) if model else None
        if levels is None and not factor.isidentifier():
            return "", ""
        levels = levels or f"factor({in_r.r_name(factor)})"
        r = f"car::leveneTest(residuals({self._fit}), with({USED_ROWS}, {levels}))"
        stata = (
            "predict double npamp_error if e(sample), residuals\n"
            f"robvar npamp_error if e(sample), by({factor})\n"
            "drop npamp_error"
        )
        plain = _STATA_NAME.fullmatch(factor) and self.design.weights is None
        return self._weighted + r, stata if plain else ""

    def arch(self) -> tuple[str, str]:
        """None where neither the rows nor the time's own values sort as the times do."""
        if (name := self.sorting_column) is None:
            return "", ""
        order = f"[order({USED_ROWS}[[{in_r.r_text(name)}]])]" if name else ""
        r = f"e2 <- residuals({self._fit}){order}^2\n(length(e2) - 1) * cor(e2[-1], head(e2, -1))^2"
        periods = f"egen npamp_time = group({name})" if name else "generate npamp_time = _n"
        stata = (
            f"preserve\nkeep if e(sample)\n{periods}\ntsset npamp_time\n"
            "estat archlm, lags(1)\nrestore"
        )
        plain = not name or _STATA_NAME.fullmatch(name)
        return self._weighted + r, self._stata(stata) if plain else ""

    @cached_property
    def sorting_column(self) -> str | None:
        """Empty where the rows are in order. Read backwards, they give the same ARCH test."""
        time, name = self.design.time, self.design.declared_names.get("time", "")
        if time is None or (np.diff(time) > 0).all() or (np.diff(time) < 0).all():
            return ""
        if name == "time" and not isinstance(self.design.keywords.get("time"), str):
            return None  # it came as values, without a name
        labels = np.asarray(self.design.time_labels)[np.argsort(time)]
        sortable = labels.dtype.kind in "fiuM" or all(
            isinstance(label, str) and _ISO_DATE.fullmatch(label) for label in labels
        )
        return name if sortable and (labels[1:] > labels[:-1]).all() else None

    @cached_property
    def _spread(self) -> RModel | None:
        tested = self.design.spread_design
        return in_r.of_columns(tested, transformed=False) if tested else None

    @property
    def _fit(self) -> str:
        return "fit" if self.design.weights is None else "wfit"

    @property
    def _weighted(self) -> str:
        return "" if self.design.weights is None else WEIGHTED_FIT

    def _on_tested(self, *options: str) -> str:
        if self._spread:
            return self._bptest(joined(self._spread.terms), *options, table=USED_ROWS)
        plain = self.intercept and self.design.weights is None
        return self._bptest("" if plain else "model.matrix(fit)", *options)

    def _bptest(self, terms: str, *options: str, table: str = _ROW_NAMES) -> str:
        second = [f"~ {terms}", *options, f"data = {table}"] if terms else options
        return f"{self._weighted}lmtest::bptest({', '.join([self._fit, *second])})"

    def _hettest(self, *options: str) -> str:
        if not (spread := self._spread):
            return self._stata(f"estat hettest, {' '.join(['rhs', *options])}")
        if list(spread.terms) != list(spread.columns):  # it takes plain variables only
            return ""
        command = ", ".join([f"estat hettest {' '.join(spread.terms)}", *options])
        return self._stata(command) if all(map(_STATA_NAME.fullmatch, spread.terms)) else ""

    def _stata(self, command: str) -> str:
        """estat's tests are for unweighted fits with an intercept."""
        return command if self.intercept and self.design.weights is None else ""


def joined(parts: Sequence[str], sign: str = " +") -> str:
    """In short lines, since R's console cuts off a long one."""
    starts = range(0, len(parts), _TERMS_IN_A_LINE)
    lines = (f"{sign} ".join(parts[k : k + _TERMS_IN_A_LINE]) for k in starts)
    return f"{sign}\n  ".join(lines)
