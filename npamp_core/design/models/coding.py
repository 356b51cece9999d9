"""Turn terms into columns: once for the verdict, and once as the user's model states them.

The two span the same space, but for the intercept. The verdict's coding depends on no level's
name, and the stated one is that of R and statsmodels.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Any, cast

import numpy as np
import pandas as pd
from formulaic import SimpleFormula
from formulaic.parser.types import Factor
from formulaic.parser.types import Term as FormulaicTerm

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.design.inputs.frames import add_dummies
from npamp_core.design.inputs.variables import Variables
from npamp_core.design.models.algebra import Term
from npamp_core.design.models.values import Categories, Numbers, Variable
from npamp_core.design.structure import Regressors
from npamp_core.errors import InputError
from npamp_core.quoting import distinct_names
from npamp_core.size_limits import check_shape

_MOST_PRODUCTS = 20_000  # formulaic makes them one at a time
_PART = re.compile(r"v(\d+)_(\d+)(?:\[(T\.)?(\d+)\])?")

_Column = tuple[str, Floats]


@dataclass(frozen=True)
class Model:
    """The right-hand side of a regression."""

    variables: Mapping[int, Variable]
    terms: Sequence[Term]  # main effects first
    intercept: bool = True

    def for_verdict(self, response: Floats, name: str, labels: Any) -> Variables:
        """Numeric main effects, then the factors' dummies, then interactions."""
        n = len(response)
        self._check_size(n)
        main = [self.variables[term[0]] for term in self.terms if len(term) == 1]
        numeric = [each for each in main if isinstance(each, Numbers)]
        factors = [each for each in main if isinstance(each, Categories)]
        crossed = [term for term in self.terms if len(term) > 1]
        coded = self._coded(np.arange(n), stated=False) if crossed else {}
        products = [column for term in crossed for column in coded[term]]
        names = [name for each in numeric for name in each.names]
        dummies = sum(len(each.levels.levels) - 1 for each in factors)
        matrix = np.empty((n, len(names) + dummies + len(products)), order="F")
        for j, values in enumerate(column for each in numeric for column in each.values.T):
            matrix[:, j] = values
        for j, (_, values) in enumerate(products, len(names) + dummies):
            matrix[:, j] = values
        data = Variables(matrix, response, names, labels, name, products=len(products))
        keys = distinct_names(each.name for each in factors)[0]
        add_dummies(data, {key: each.levels for key, each in zip(keys, factors, strict=True)})
        data.names, renamed = distinct_names([*data.names, *(name for name, _ in products)])
        data.notes += renamed
        places = {name: j for j, name in enumerate(data.names)}
        for j, (name, _) in enumerate(products, len(names) + dummies):
            if set(parts := name.split(":")) <= places.keys():
                data.parents[j] = [places[part] for part in parts]
        return data

    def stated(self, rows: Ints) -> Regressors:
        """On these rows, which are complete. Levels that none of them has are left out."""
        coded = self._coded(rows, stated=True)
        columns = [("Intercept", np.ones(len(rows)))] if self.intercept else []
        columns += [column for term in self.terms for column in coded[term]]
        names, values = zip(*columns, strict=True)
        return tuple(distinct_names(names)[0]), np.column_stack(values)

    def _check_size(self, rows: int) -> None:
        widths = [math.prod(_width(self.variables[k]) for k in term) for term in self.terms]
        check_shape(rows, sum(widths), "The formula's design", "Write fewer terms.")
        products = sum(w for w, term in zip(widths, self.terms, strict=True) if len(term) > 1)
        if products > _MOST_PRODUCTS:
            raise InputError(
                f"The formula is too large: its interactions reach {products:,} columns, and the "
                f"limit is {_MOST_PRODUCTS:,}. Write fewer, or merge levels."
            )

    def _coded(self, rows: Ints, *, stated: bool) -> dict[Term, list[_Column]]:
        """The named columns of each term. The verdict needs only those of interactions."""
        by_formulaic = self._with_factors(rows, stated=stated)
        terms = [term for term in self.terms if stated or len(term) > 1]
        return {
            term: by_formulaic[term] if term in by_formulaic else self._products(term, rows)
            for term in terms
        }

    def _products(self, term: Term, rows: Ints) -> list[_Column]:
        variables = cast(list[Numbers], [self.variables[k] for k in term])
        columns = [zip(each.names, each.values[rows].T, strict=True) for each in variables]
        with np.errstate(all="ignore"):
            return [
                (":".join(name for name, _ in parts), reduce(np.multiply, (x for _, x in parts)))
                for parts in product(*columns)
            ]

    def _with_factors(self, rows: Ints, *, stated: bool) -> dict[Term, list[_Column]]:
        """Whether a factor loses a level depends on the other terms, and formulaic knows how."""
        factors = {k for k, each in self.variables.items() if isinstance(each, Categories)}
        numeric_parts = {frozenset(term) - factors for term in self.terms if factors & set(term)}
        terms = [term for term in self.terms if frozenset(term) - factors in numeric_parts]
        if not terms:
            return {}
        used = sorted({k for term in terms for k in term})
        table = {k: _placeholders(k, self.variables[k], rows, stated=stated) for k in used}
        parts = [
            (term, FormulaicTerm(Factor(name, eval_method="lookup") for name in names))
            for term in terms
            for names in product(*(table[k] for k in term))
        ]
        one = FormulaicTerm([Factor("1", eval_method="literal")])
        formula = [one] * (self.intercept or not stated) + [part for _, part in parts]
        frame = pd.DataFrame({name: each[name] for each in table.values() for name in each})
        with np.errstate(all="ignore"):
            matrix: Any = SimpleFormula(formula, _ordering="none").get_model_matrix(
                frame, output="numpy", na_action="ignore", context={}
            )
        names, spans = matrix.model_spec.column_names, matrix.model_spec.term_indices
        values, gaps = np.asarray(matrix, np.float64), {k: _gaps(self.variables[k]) for k in used}
        coded: dict[Term, list[_Column]] = {term: [] for term in terms}
        for term, part in parts:
            missing = np.any([gaps[k] for k in term], axis=0)[rows]
            for j in spans[part]:
                name = _PART.sub(lambda match: self._part_name(match, stated=stated), names[j])
                coded[term].append((name, np.where(missing, np.nan, values[:, j])))
        return coded

    def _part_name(self, match: re.Match[str], *, stated: bool) -> str:
        variable = self.variables[int(match[1])]
        if isinstance(variable, Numbers):
            return variable.names[int(match[2])]
        if stated:
            return (
                f"{variable.stated_name}[{match[3] or ''}{variable.stated_levels[int(match[4])]}]"
            )
        return f"{variable.name}={variable.levels.levels[int(match[4])]}"


def _width(variable: Variable) -> int:
    return len(variable.names if isinstance(variable, Numbers) else variable.levels.levels)


def _gaps(variable: Variable) -> Bools:
    if isinstance(variable, Numbers):
        return np.isnan(variable.values[:, 0])
    return variable.levels.codes < 0


def _placeholders(k: int, variable: Variable, rows: Ints, *, stated: bool) -> dict[str, Any]:
    """A variable's columns under names that hold none of the user's text."""
    if isinstance(variable, Numbers):
        return {f"v{k}_{j}": column for j, column in enumerate(variable.values[rows].T)}
    codes, baseline = variable.levels.codes[rows], variable.levels.baseline
    present = np.unique(codes[codes >= 0]).tolist()
    order = variable.order if stated else [baseline, *(j for j in present if j != baseline)]
    order = [j for j in order if j in present]
    filled = pd.Index(order).get_indexer(codes).clip(0)  # gaps are put back afterwards
    return {f"v{k}_0": pd.Categorical.from_codes(filled, order)}
