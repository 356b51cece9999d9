"""How large each row's error is, on a scale that suits the errors' tails."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from npamp_core.arrays import Bools, Floats
from npamp_core.design.ranks import unit_rows
from npamp_core.jit import kernel
from npamp_core.mean.linear import MeanFits

_DEGREES = np.array([4.0, 6.0, 9.0, 14.0, 25.0])
_STEPS = 10  # to the centre and the scale of the observed residuals
_STEPS_FROM_THERE = 1
_MOST_ROWS = 5000  # that choose the law
_LEAST_SCALE = 0.5  # of the mean absolute deviation: ties would let the scale collapse


@dataclass(frozen=True)
class SpreadScorer:
    """The score for the scale of Student's t: u^2 / (1 + u^2 / df), with u a scaled residual.

    It is nearly the square for normal errors, and levels off sooner for heavier tails. A multiple
    of the score for location is taken off, so that its mean slope is zero: a small error in the
    mean then has no first-order effect, even where the errors are skewed.
    """

    df: float
    scale: float

    @classmethod
    def fit(cls, fits: MeanFits) -> "SpreadScorer":
        residuals = np.sort(fits.studentised()[0][~fits.silent[0]])
        if residuals.size > _MOST_ROWS:
            places = (np.arange(_MOST_ROWS) + 0.5) * residuals.size / _MOST_ROWS - 0.5
            residuals = np.interp(places, np.arange(residuals.size), residuals)
        centred = residuals - np.median(residuals)
        size, laws = float(np.abs(centred).mean()), []
        for df in _DEGREES:
            centre, scale = _locate(centred, np.zeros(centred.size, np.bool_), df, size, _STEPS)
            scale = max(scale, _LEAST_SCALE * size)
            height = gammaln((df + 1) / 2) - gammaln(df / 2) - np.log(scale * np.sqrt(df))
            misfit = (df + 1) / 2 * np.log1p(((centred - centre) / scale) ** 2 / df).mean()
            laws.append((height - misfit, float(df), scale))
        return cls(*max(laws)[1:])

    def __call__(self, fits: MeanFits) -> Floats:
        """(B, n), with mean 0 and mean square 1. Silent rows get 0."""
        silent = np.require(fits.silent, requirements=["C", "W"])
        scores = _scores(fits.studentised(), silent, self.df, self.scale)
        return scores if fits.say is None else by_their_say(scores, fits)


def by_their_say(scores: Floats, fits: MeanFits) -> Floats:
    """Scores (B, n) weighted by the rows' say, which silent ones lack, and standardised again."""
    say = ~fits.silent * (1.0 if fits.say is None else fits.say)
    centres = np.einsum("bi,bi->b", say, scores) / (say.sum(axis=1) + 1e-300)
    return np.asarray(unit_rows(say * (scores - centres[:, None])) * np.sqrt(scores.shape[1]))


@kernel
def _locate(r: Floats, silent: Bools, df: float, scale: float, steps: int) -> tuple[float, float]:
    """Steps from a centre of zero towards the likeliest centre and scale."""
    centre = 0.0
    for _ in range(steps):
        mass = total = squares = 0.0
        stretch = 1 / (df * scale * scale)
        for i in range(r.size):
            gap = r[i] - centre
            weight = (0.0 if silent[i] else 1.0) / (1 + gap * gap * stretch)
            mass, total, squares = mass + weight, total + weight * gap, squares + weight * gap * gap
        centre, scale = centre + total / mass, np.sqrt(squares / mass) + 1e-150
    return centre, scale


@kernel
def _scores(residuals: Floats, silent: Bools, df: float, typical: float) -> Floats:
    """Overwrites the residuals."""
    n = residuals.shape[1]
    pulls = np.empty(n)
    for row in range(len(residuals)):
        r, mute = residuals[row], silent[row]
        centre, scale = _locate(r, mute, df, typical, _STEPS_FROM_THERE)
        shrink = 1 / max(scale, _LEAST_SCALE * typical)
        count = slope = pull_slope = total = pull_total = 0.0
        for i in range(n):
            u, heard = (r[i] - centre) * shrink, 0.0 if mute[i] else 1.0
            weight = heard / (1 + u * u / df)
            r[i], pulls[i] = u * u * weight, u * weight
            slope += 2 * u * weight * weight
            pull_slope += (1 - u * u / df) * weight * weight
            count, total, pull_total = count + heard, total + r[i], pull_total + pulls[i]
        tilt = slope / pull_slope
        mean, squares = (total - tilt * pull_total) / count, 0.0
        for i in range(n):
            r[i] = (r[i] - tilt * pulls[i] - mean) * (0.0 if mute[i] else 1.0)
            squares += r[i] * r[i]
        unit = np.sqrt(n / squares) if squares > 1e-12 * n else 0.0
        for i in range(n):
            r[i] *= unit
    return residuals
