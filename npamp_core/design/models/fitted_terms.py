"""A fitted model's regressors as variables and terms, from its record of the formula."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from npamp_core.arrays import Floats
from npamp_core.design.inputs.frames import Levels
from npamp_core.design.models.coding import Model
from npamp_core.design.models.values import Categories, Numbers, Variable

# A term's factors, its columns, and for a main effect with levels: those, and a row of codes each
_Term = tuple[list[str], slice, tuple[list[Any], Floats] | None]


def model_terms(model: Any, exog: Floats, names: list[str], constant: Any) -> Model:
    """The regressors as variables and terms, so that factors can be coded without their names."""
    terms = [term for term in _formula_terms(model) if term[0]]
    variables: dict[int, Variable] = {}
    numbers, covered = {}, constant.copy()
    for factors, span, coding in terms:
        if len(factors) == 1:
            found = _categories(factors[0], exog[:, span], *coding) if coding else None
            if found or not coding:
                numbers[factors[0]] = len(variables)
                variables[len(variables)] = found or Numbers(tuple(names[span]), exog[:, span])
                covered[span] = True
    crossed = [term for term in terms if len(term[0]) > 1]
    # An interaction can be coded anew only from its main effects.
    if not all(factor in numbers for factors, _, _ in crossed for factor in factors):
        crossed = []
    for _, span, _ in crossed:
        covered[span] = True
    for j in np.flatnonzero(~covered).tolist():
        variables[len(variables)] = Numbers((names[j],), exog[:, j : j + 1])
    products = [tuple(numbers[factor] for factor in factors) for factors, _, _ in crossed]
    return Model(variables, [*((k,) for k in variables), *sorted(products, key=len)])


def _formula_terms(model: Any) -> Iterator[_Term]:
    """From patsy's or formulaic's record of the formula, if there is one."""
    spec = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    if spec is None:
        return
    for term, span in spec.term_slices.items():
        coding = None
        if hasattr(spec, "factor_infos"):
            factors = [factor.name() for factor in term.factors]
            info = spec.factor_infos[term.factors[0]] if len(factors) == 1 else None
            if info and info.type == "categorical" and spec.term_codings[term]:
                contrasts = spec.term_codings[term][0].contrast_matrices[term.factors[0]]
                coding = list(info.categories), contrasts.matrix
        else:
            factors = [factor.expr for factor in term.factors if factor.expr != "1"]
            state = spec.factor_contrasts.get(term.factors[0]) if len(factors) == 1 else None
            if state:
                reduced = span.stop - span.start < len(state.levels)
                coding = list(state.levels), np.asarray(state.get_coding_matrix(reduced))
        yield factors, span, coding


def _categories(name: str, block: Floats, levels: list[Any], coding: Floats) -> Categories | None:
    """Each row's level, from its row of the coding matrix."""
    if coding.shape[1] != block.shape[1]:
        return None
    known = {row.tobytes(): k for k, row in enumerate(np.asarray(coding, dtype=np.float64) + 0.0)}
    found = np.array([known.get(row.tobytes(), -1) for row in block + 0.0])
    if len(known) < len(levels) or found.min() < 0:
        return None
    codes, met = pd.factorize(found)
    texts = [str(levels[k]) for k in met]
    inner = name.removeprefix("C(").removesuffix(")").partition(",")[0]
    plain = inner if name.startswith("C(") and inner.isidentifier() else name
    return Categories(plain, Levels(codes, texts), name, texts, np.argsort(met).tolist())
