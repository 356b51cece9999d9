"""The studies of the verdict: what each draws, and with how many resamples."""

from typing import NamedTuple

from benchmarks.verdict import combined, dependent, drawn_surfaces, linear, rough, shapes, surfaces
from benchmarks.verdict.cases import ERRORS, Cells


class Study(NamedTuple):
    """A false-alarm rate needs few resamples, since the p-value is a rank. Power needs more."""

    rows: Cells
    resamples: int
    laws: tuple[str, ...] = ERRORS


_SKEWED_TOO = ("normal", "lognormal")
STUDIES = {
    "curved": Study(shapes.CURVED, 39),
    "rough": Study(rough.CONSTANT, 39, ("normal", "t3")),
    "surfaces": Study(surfaces.rows(surfaces.REPORTED), 39),
    "drawn-surfaces": Study(drawn_surfaces.REPORTED, 39, ("a random law",)),
    "drawn-tuning": Study(drawn_surfaces.TUNING, 39, ("a random law",)),
    "drawn-tall": Study(drawn_surfaces.TALL, 39, ("a random law",)),
    "drawn-power": Study(drawn_surfaces.DRIVEN, 39, ("a random law",)),
    "hard-curves": Study(shapes.HARD, 39),
    "tall-curve": Study(shapes.TALL, 39),
    "tuning-surfaces": Study(surfaces.rows(surfaces.TUNING), 39),
    "linear": Study(linear.CONSTANT, 39),
    "screened": Study(linear.SCREENED, 19, ("lognormal",)),
    "tall": Study(linear.TALL, 39, _SKEWED_TOO),
    "dependent": Study(dependent.CONSTANT, 39, _SKEWED_TOO),
    "combined": Study(combined.CONSTANT, 39, _SKEWED_TOO),
    "copied": Study(dependent.COPIED, 39, ("normal",)),
    "shared-response": Study(dependent.SHARED, 39, _SKEWED_TOO),
    "undeclared": Study(dependent.UNDECLARED, 39, _SKEWED_TOO),
    "within": Study(dependent.WITHIN, 39, ("normal",)),
    "shapes": Study(shapes.SHAPED, 99),
    "u-and-slope": Study(shapes.U_AND_SLOPE, 99),
    "beside-a-log": Study(shapes.BESIDE_A_LOG, 39, ("normal",)),
    "combined-power": Study(combined.DRIVEN, 39, ("normal",)),
    "planted": Study(linear.DRIVEN, 39),
    "dependent-power": Study(dependent.DRIVEN, 99, ("normal",)),
}
