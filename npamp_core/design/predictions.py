"""A design whose mean is the user's: their predictions, or those of their learner."""

from dataclasses import replace

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.design.structure import Design, Given
from npamp_core.errors import InputError
from npamp_core.quoting import quoted

_NO_ERRORS = 1e-7  # of the response's spread
# Predictions that vary half as much as the response should raise it by about 1 for each unit.
_VARIED, _LEAST_SLOPE = 0.5, 0.4


def with_predictions(design: Design, predictions: Floats, learner: str = "") -> Design:
    y, name = design.response, quoted(design.response_name)
    if (errors := y - predictions).std() <= _NO_ERRORS * y.std():
        raise InputError(
            f"The predictions equal the response {name}, which leaves no errors to test. Predict "
            "rows that the model did not see, and keep the response out of its inputs."
        )
    description = f"The errors were those of {learner}, each row predicted without its fold."
    if not learner:
        _refuse_misaligned(y, predictions, name)
        description = "The errors were those of predictions from another model."
    given = Given(predictions, description, "learner" if learner else "predictions", y)
    return design.changed(response=errors, given=replace(given, two_valued=design.is_binary))


def _refuse_misaligned(y: Floats, predictions: Floats, name: str) -> None:
    if predictions.std() < _VARIED * y.std():
        return
    centred = predictions - predictions.mean()
    slope = centred @ y / (centred @ centred)
    error = np.linalg.norm(centred * (y - y.mean() - slope * centred)) / (centred @ centred)
    if slope + 2 * error < _LEAST_SLOPE:
        raise InputError(
            f"The predictions do not line up with the response {name}: it rises by {slope:.2g} for "
            "each unit that they do, where about 1 is expected. Check the order of their rows, and "
            "their scale."
        )
