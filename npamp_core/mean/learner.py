"""Any object with `fit` and `predict` as the mean. Only copies of it are ever fitted."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from npamp_core.arguments import ROW_ROLES
from npamp_core.arrays import Floats, Ints, Progress
from npamp_core.design.inputs.gather import as_table
from npamp_core.design.structure import Design
from npamp_core.errors import InputError
from npamp_core.long_work import paced
from npamp_core.quoting import counted


def is_learner(mean: Any) -> bool:
    return all(callable(getattr(mean, name, None)) for name in ("fit", "predict"))


@dataclass(frozen=True)
class Learner:
    """`inputs` are the caller's own, on the design's rows."""

    model: Any
    inputs: Any
    y: Floats

    @classmethod
    def of(cls, model: Any, X: Any, design: Design, without: Any = ()) -> "Learner":
        """Columns that are no covariates stay out: `without`, and those with a role."""
        if isinstance(model, type):
            raise InputError(f"mean is the class {model.__name__}. Give {model.__name__}().")
        table, keywords = as_table(X, "X")[0], design.keywords
        if hasattr(table, "columns"):
            named = [name for role in ROW_ROLES if isinstance(name := keywords.get(role), str)]
            unused = {*without, *keywords.get("exclude", ()), *(set(named) - set(design.names))}
            table = table.loc[:, [str(name) not in unused for name in table.columns]]
        return cls(model, _rows(table, design.rows), design.response)

    @property
    def name(self) -> str:
        return f"a {type(self.model).__name__}"

    def held_out(self, folds: Ints, progress: Progress | None = None) -> Floats:
        """Each row's prediction by the fit that left out its fold."""
        predictions, count = np.empty(folds.size), int(folds.max()) + 1
        for fold in paced(np.unique(folds).tolist(), count):
            if progress:
                progress(fold / count, f"Fitting your learner, fold {fold + 1} of {count}")
            own = np.flatnonzero(folds == fold)
            fit = self.fitted(np.flatnonzero(folds != fold))
            predictions[own] = self.predict(fit, _rows(self.inputs, own))
        return predictions

    def fitted(self, rows: Ints) -> Any:
        try:
            model = _unfitted(self.model)
            model.fit(_rows(self.inputs, rows), self.y[rows])
        except Exception as error:
            raise _failure("fit", error) from error
        return model

    def predict(self, fit: Any, inputs: Any) -> Floats:
        if hasattr(inputs, "columns") and hasattr(self.inputs, "columns"):
            inputs = inputs.reindex(columns=self.inputs.columns)
        try:
            values = np.asarray(fit.predict(inputs), np.float64)
        except Exception as error:
            raise _failure("predict", error) from error
        if values.shape not in ((len(inputs),), (len(inputs), 1)):
            raise InputError(
                f"The learner's predict gave the shape {values.shape} for "
                f"{counted(len(inputs), 'row')}. It must give one number for each."
            )
        if bad := np.count_nonzero(~np.isfinite(values)):
            raise InputError(
                f"The learner's predict gave NaN or infinity for {counted(int(bad), 'row')}. It "
                "must give a finite number for each: see to missing values and unseen levels."
            )
        return values.ravel()


def _unfitted(model: Any) -> Any:
    """scikit-learn's clone also forgets an earlier fit, which a warm start would go on from."""
    if hasattr(model, "__sklearn_clone__"):
        return model.__sklearn_clone__()
    return copy.deepcopy(model)


def _rows(table: Any, rows: Any) -> Any:
    return table.iloc[rows].copy() if hasattr(table, "iloc") else table[rows]


def _failure(step: str, error: Exception) -> InputError:
    return InputError(
        f"The learner's {step} raised {type(error).__name__}: {error}. It gets your own columns, "
        "but for those named as weights, clusters, time or in exclude. Check that it takes them."
    )
