"""The R and Stata commands that give each test's number.

In R, `fit` is the result of lm() on `data`. Stata's commands follow regress.
"""

import json
import re
from dataclasses import dataclass

from npamp_core.design.structure import Design

WEIGHTED_FIT = (
    "root <- sqrt(weights(fit)); wfit <- lm(I(root * (fitted(fit) + residuals(fit))) ~ 0 + "
    "I(root * model.matrix(fit)))"
)
_PLAIN_NAME = re.compile(r"[A-Za-z][\w.]*", re.ASCII)
_MOST_NAMES = 12


@dataclass(frozen=True)
class Commands:
    """Each method gives the R command and the Stata one, or "" where there is none."""

    design: Design
    intercept: bool

    def koenker(self) -> tuple[str, str]:
        return self._bptest(self._tested()), self._hettest("iid")

    def breusch_pagan(self) -> tuple[str, str]:
        return self._bptest(self._tested(), "studentize = FALSE"), self._hettest()

    def cook_weisberg(self) -> tuple[str, str]:
        return "car::ncvTest(fit)", self._stata("estat hettest")

    def white(self) -> tuple[str, str]:
        if self.design.spread_design:
            columns = f"model.matrix(~ {self._tested()}, data)"
            return f"Z <- {columns}; {self._bptest('Z:I(Z)')}", ""
        columns = "model.matrix(fit)" if self.intercept else "cbind(1, model.matrix(fit))"
        return f"Z <- {columns}; {self._bptest('Z:I(Z)')}", self._stata("estat imtest, white")

    def white_fitted(self) -> tuple[str, str]:
        stata = "predict double f; generate double f2 = f^2; estat hettest f f2, iid"
        return self._bptest("poly(fitted(fit), 2)"), self._stata(stata)

    def goldfeld_quandt(self, *, full_rank: bool) -> tuple[str, str]:
        """lmtest counts a half's columns, also those that it cannot estimate."""
        half, order = len(self.design.response) // 2, "order.by = signif(fitted(fit), 9)"
        r = f'lmtest::gqtest({self._fit}, {order}, alternative = "two.sided", data = data)'
        stata = (
            f"predict f; sort f, stable; regress ... in 1/{half}; scalar low = e(rmse); "
            f"regress ... in {half + 1}/l; display (e(rmse) / low)^2"
        )
        return r if full_rank else "", self._stata(stata)

    def brown_forsythe(self, factor: str) -> tuple[str, str]:
        residuals = f"residuals({self._fit})"
        r = f"car::leveneTest({residuals}, factor(data[[{json.dumps(factor)}]]))"
        stata = f"predict double e, residuals; robvar e, by({factor}); display r(w50)"
        return r, stata if _PLAIN_NAME.fullmatch(factor) and self.design.weights is None else ""

    def arch(self) -> tuple[str, str]:
        """For rows in the order of time."""
        r = f"e2 <- residuals({self._fit})^2; (length(e2) - 1) * cor(e2[-1], head(e2, -1))^2"
        return r, self._stata("estat archlm, lags(1)")

    @property
    def _fit(self) -> str:
        return "fit" if self.design.weights is None else "wfit"

    def _spread_names(self) -> list[str]:
        tested = self.design.tested
        dummies = {j for factor in tested.factors for j in factor.columns.tolist()}
        numeric = [tested.names[k] for j, k in enumerate(tested.kept) if j not in dummies]
        return [*numeric, *(factor.name for factor in tested.factors)]

    def _tested(self) -> str:
        """The right-hand side of bptest's second formula. Empty where its default serves."""
        if not self.design.spread_design:
            return "" if self.intercept and self.design.weights is None else "model.matrix(fit)"
        factors = {factor.name for factor in self.design.tested.factors}
        names = self._spread_names()
        terms = [
            ("factor({})" if name in factors else "{}").format(_r_name(name))
            for name in names[:_MOST_NAMES]
        ]
        return " + ".join(terms + ["..."] * (len(names) > _MOST_NAMES))

    def _bptest(self, terms: str, *options: str) -> str:
        second = [f"~ {terms}", *options, "data = data"] if terms else options
        return f"lmtest::bptest({', '.join([self._fit, *second])})"

    def _hettest(self, *options: str) -> str:
        if not self.design.spread_design:
            return self._stata(f"estat hettest, {' '.join(['rhs', *options])}")
        factors = {factor.name for factor in self.design.tested.factors}
        names = self._spread_names()
        if len(names) > _MOST_NAMES or not all(map(_PLAIN_NAME.fullmatch, names)):
            return ""
        terms = " ".join(f"i.{name}" if name in factors else name for name in names)
        return self._stata(", ".join([f"estat hettest {terms}", *options]))

    def _stata(self, command: str) -> str:
        """estat's tests are for unweighted fits with an intercept."""
        return command if self.intercept and self.design.weights is None else ""


def _r_name(name: str) -> str:
    return name if _PLAIN_NAME.fullmatch(name) else f"`{json.dumps(name)[1:-1].replace('`', '')}`"
