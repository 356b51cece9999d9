"""Any object with `fit` and `predict` as the mean. Only copies of it are ever fitted."""

import copy
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints, Progress
from npamp_core.choice import Choice
from npamp_core.design.inputs.gather import as_table
from npamp_core.design.inputs.variables import default_names
from npamp_core.design.structure import Design
from npamp_core.errors import InputError
from npamp_core.files.missing_codes import is_coded
from npamp_core.long_work import paced
from npamp_core.quoting import counted


def is_learner(mean: Any) -> bool:
    return all(callable(getattr(mean, name, None)) for name in ("fit", "predict"))


@dataclass(frozen=True)
class Learner:
    """`inputs` are the caller's own covariates, on the design's rows."""

    model: Any
    inputs: Any
    y: Floats
    names: Sequence[str]  # of the inputs, as the design has them
    choices: tuple[Choice, ...] = ()

    @classmethod
    def of(cls, model: Any, X: Any, design: Design) -> "Learner":
        if isinstance(model, type):
            raise InputError(f"mean is the class {model.__name__}. Give {model.__name__}().")
        table = as_table(X, "X")[0]
        names = _column_names(table)
        wanted = _covariates(design, table, names)
        places = [j for j, name in enumerate(names) if name in wanted]
        names = [names[j] for j in places]
        inputs = with_gaps(_rows(table, design.rows), places, names, design.codes)
        thawed, choices = _thawed(model), tuple[Choice, ...]()
        if thawed is not model:
            reason = "The frozen learner was fitted again, since it may have seen these rows."
            choices = (Choice("learner", "fitted again", reason, "predictions=", reason),)
        return cls(thawed, inputs, design.response, names, choices)

    @property
    def name(self) -> str:
        return f"a {type(self.model).__name__}"

    def complete_rows(self) -> Bools:
        return np.asarray(~_gaps(self.inputs).any(axis=1))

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
        if hasattr(self.inputs, "columns") and hasattr(inputs, "columns"):
            inputs = inputs.set_axis(self.inputs.columns, axis=1)
        elif hasattr(self.inputs, "columns"):
            inputs = type(self.inputs)(inputs, columns=self.inputs.columns)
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


@dataclass(frozen=True)
class LearnerFit:
    """Predictions of rows that were held out, and a fit to all rows for new ones."""

    held_out: Floats
    learner: Learner
    whole: Any

    @classmethod
    def of(cls, learner: Learner, folds: Ints) -> "LearnerFit":
        return cls(learner.held_out(folds), learner, learner.fitted(np.arange(folds.size)))

    def predict(self, inputs: Any, incomplete: Bools) -> Floats:
        """The incomplete rows get NaN from a learner that takes no gaps."""
        mean = np.full(len(inputs), np.nan)
        if not incomplete.all():
            mean[~incomplete] = self.learner.predict(self.whole, inputs[~incomplete])
        if incomplete.any():
            with suppress(InputError):
                mean[incomplete] = self.learner.predict(self.whole, inputs[incomplete])
        return mean

    def predict_completed(self, inputs: Any, donor: int) -> Floats:
        """With the cells of that row of the fit in their gaps."""
        own = self.learner.inputs
        cells = own.iloc[donor].to_numpy() if hasattr(own, "iloc") else own[donor]
        if not hasattr(inputs, "iloc"):
            return self.learner.predict(self.whole, np.where(_gaps(inputs), cells, inputs))
        inputs = inputs.copy()
        for j in np.flatnonzero(_gaps(inputs).any(axis=0)).tolist():
            column = inputs.iloc[:, j]
            column = column.astype(own.dtypes.iloc[j]) if column.dtype == "category" else column
            inputs.isetitem(j, column.mask(column.isna(), cells[j]))
        return self.learner.predict(self.whole, inputs)


def _gaps(table: Any) -> Bools:
    return np.asarray(table.isna() if hasattr(table, "isna") else table != table)


def with_gaps(
    table: Any, places: Sequence[int], names: Sequence[str], codes: Mapping[str, Sequence[float]]
) -> Any:
    """These columns of the table, with NaN in place of each one's codes."""
    is_frame = hasattr(table, "iloc")
    table = table.iloc[:, list(places)].copy() if is_frame else table[:, places]
    for j, name in enumerate(names):
        if own := codes.get(name):
            if is_frame:
                table.isetitem(j, table.iloc[:, j].mask(is_coded(table.iloc[:, j], own)))
            else:
                table = table.astype(np.result_type(table, np.float32), copy=False)
                table[is_coded(table[:, j], own), j] = np.nan
    return table


def _column_names(table: Any) -> list[str]:
    if isinstance(table, np.ndarray):
        return list(default_names(table.shape[1]))
    from npamp_core.files.frame_facts import distinct_column_names  # loads pandas

    return distinct_column_names(table)


def _covariates(design: Design, table: Any, names: list[str]) -> set[str]:
    """No identifier, absorbed factor or column with another role. A pipeline may name a constant
    or a repeated column, so those stay."""
    lost = {j for j, why in design.set_aside.items() if not why.startswith(("const", "duplicate"))}
    wanted = {name for j, name in enumerate(design.names[: design.inputs]) if j not in lost}
    wanted |= {*design.keywords.get("logs", ()), *(factor.name for factor in design.factors)}
    if design.formula:
        from npamp_core.design.models.formula import term_columns

        labels = filter(None, table.index.names if hasattr(table, "index") else ())
        wanted = term_columns(
            design.formula, list(dict.fromkeys([*names, *map(str, labels)])), wanted
        )
    if np.asarray(design.time_labels if design.time is not None else 0).dtype.kind not in "fiu":
        wanted.discard(design.declared_names["time"])  # dates, which became a trend only here
    return wanted - set(design.absorbed)


def _thawed(model: Any) -> Any:
    """scikit-learn's FrozenEstimator ignores `fit`, so that no row would be held out."""
    if type(model).__name__ == "FrozenEstimator" and is_learner(model.estimator):
        return _thawed(model.estimator)
    parts = model.get_params() if hasattr(model, "__sklearn_clone__") else {}
    frozen = {
        key: _thawed(part)
        for key, part in parts.items()
        if type(part).__name__ == "FrozenEstimator" and is_learner(part.estimator)
    }
    return _unfitted(model).set_params(**frozen) if frozen else model


def _unfitted(model: Any) -> Any:
    """scikit-learn's clone also forgets an earlier fit, which a warm start would go on from."""
    if hasattr(model, "__sklearn_clone__"):
        return model.__sklearn_clone__()
    return copy.deepcopy(model)


def _rows(table: Any, rows: Any) -> Any:
    return table.iloc[rows].copy() if hasattr(table, "iloc") else table[rows]


def _failure(step: str, error: Exception) -> InputError:
    return InputError(
        f"The learner's {step} raised {type(error).__name__}: {error}. It gets the columns that "
        "are covariates, with their gaps, and no identifiers or dates. Check that it takes them."
    )
