"""How large each row's error is, on a scale that is learnt from the errors' law."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from npamp_core.arrays import Bools, Floats
from npamp_core.choice import Choice
from npamp_core.jit import kernel
from npamp_core.mean.linear import MeanFits

_DEGREES = np.array([4.0, 6.0, 9.0, 14.0, 25.0])
_STEPS = 10  # to the centre and the scale of the observed residuals
_MOST_ROWS = 5000  # that choose the law
_LEAST_SCALE = 0.5  # of the mean absolute deviation: ties would let the scale collapse
_RAMP_ENDS = (0.01, 0.12, 0.35, 0.65, 0.88, 0.99)  # quantiles of the residuals
_CHANCE_GAIN = 2.5  # over the root of n: the share of information that learning adds by luck
_LARGEST_FALL = 0.5  # of the score towards the extreme residuals, in its standard deviations
STEEPNESS = 0.1  # the price of a score's slope, through which errors in the mean pass for spread


@dataclass(frozen=True)
class SpreadScorer:
    """A blend of Student's scores for scale and location, and of ramps between `knots`.

    Each sample gets the blend that answers most to a change of scale, for its variance, among
    those with a mean slope of zero. A small error in the mean then has no first-order effect.
    Without knots that is u^2 / (1 + u^2 / df) for a scaled residual u, less a tilt.
    """

    df: float
    scale: float
    knots: tuple[float, ...] = ()  # values of u

    @classmethod
    def fit(cls, fits: MeanFits, learn: bool = True) -> "SpreadScorer":
        residuals = np.sort(fits.studentised()[0][~fits.exact_rows[0]])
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
        _, df, scale = max(laws)
        if not learn:
            return cls(df, scale)
        none = np.zeros((1, residuals.size), np.bool_)
        u = _scaled(residuals[None], none, df, scale)
        plain, learnt = cls(df, scale), cls(df, scale, tuple(np.quantile(u, _RAMP_ENDS)))
        (weights, gain), usual = learnt._blend(u, none), plain._blend(u, none)[1]
        # A gap before a clump of outliers lets the blend fall there, which would hide them.
        scores = _blended(u, none, df, np.array(learnt.knots), weights)[0]
        sides = np.array_split(scores, 2)
        rises = max(sides[0].max() - scores[0], sides[1].max() - scores[-1]) < _LARGEST_FALL
        return learnt if rises and beats_chance(gain[0], usual[0], u.size) else plain

    def __call__(self, fits: MeanFits) -> Floats:
        """(B, n), with mean 0 and mean square 1. Rows with leverage one get 0."""
        exact_rows = np.require(fits.exact_rows, requirements=["C", "W"])
        u = _scaled(fits.studentised(), exact_rows, self.df, self.scale)
        scores = _blended(
            u, exact_rows, self.df, np.array(self.knots), self._blend(u, exact_rows)[0]
        )
        return scores if fits.row_weights is None else weighted_scores(scores, fits)

    @property
    def choice(self) -> Choice:
        value = f"the score for the scale of Student's t with {self.df:g} degrees of freedom"
        value += ", adapted to the errors' shape" * bool(self.knots)
        return Choice("spread score", value, "That law fits the residuals best.")

    def _blend(self, u: Floats, exact_rows: Bools) -> tuple[Floats, Floats]:
        """The best weights (B, K), and the information (B,) on the scale that they give."""
        covariance, slopes, responses = _moments(u, exact_rows, self.df, np.array(self.knots))
        parts = np.arange(slopes.shape[1])
        ramps = parts[2:]
        covariance[:, ramps, ramps] += STEEPNESS * slopes[:, ramps]
        covariance[:, parts, parts] += 1e-9
        solved = np.linalg.solve(covariance, np.stack([responses, slopes], axis=2))
        sloping, tilt = np.einsum("bk,bkc->cb", slopes, solved)
        weights = solved[..., 0] - (sloping / tilt)[:, None] * solved[..., 1]
        return weights, np.einsum("bk,bk->b", weights, responses)


def beats_chance(learnt: float, usual: float, rows: int) -> bool:
    """Whether a score that was fitted to so many residuals carries more information in truth."""
    return bool(learnt > usual * (1 + _CHANCE_GAIN / np.sqrt(rows)))


def weighted_scores(scores: Floats, fits: MeanFits) -> Floats:
    """Scores (B, n) times the rows' weights, or 0 with leverage one, and standardised again.
    It overwrites them."""
    row_weights = np.ones(scores.shape[1]) if fits.row_weights is None else fits.row_weights
    row_weights = row_weights.astype(scores.dtype) * ~fits.exact_rows
    totals = row_weights.sum(axis=1)
    centres = np.vecdot(row_weights, scores) / np.where(totals > 0, totals, 1)
    scores -= centres[:, None]
    scores *= row_weights
    sizes = np.sqrt(np.vecdot(scores, scores) / scores.shape[1])
    scores /= np.where(sizes > 0, sizes, 1)[:, None]
    return scores


@kernel
def _locate(
    r: Floats, exact_rows: Bools, df: float, scale: float, steps: int
) -> tuple[float, float]:
    """Steps from a centre of zero towards the likeliest centre and scale."""
    centre = 0.0
    for _ in range(steps):
        mass = total = squares = 0.0
        stretch = 1 / (df * scale * scale)
        for i in range(r.size):
            gap = r[i] - centre
            weight = (0.0 if exact_rows[i] else 1.0) / (1 + gap * gap * stretch)
            mass, total, squares = mass + weight, total + weight * gap, squares + weight * gap * gap
        centre, scale = centre + total / mass, np.sqrt(squares / mass) + 1e-150
    return centre, scale


@kernel
def _scaled(residuals: Floats, exact_rows: Bools, df: float, typical: float) -> Floats:
    """Each sample about its own centre, over its own scale. Overwrites the residuals."""
    for row in range(len(residuals)):
        r = residuals[row]
        centre, scale = _locate(r, exact_rows[row], df, typical, 1)
        shrink = 1 / max(scale, _LEAST_SCALE * typical)
        for i in range(r.size):
            r[i] = (r[i] - centre) * shrink
    return residuals


@kernel
def _moments(scaled: Floats, exact_rows: Bools, df: float, knots: Floats) -> tuple[Floats, ...]:
    """For each sample: the parts' covariance, mean slopes, and responses to a change of scale."""
    samples, n = scaled.shape
    count = 2 + max(knots.size - 1, 0)
    covariance, parts = np.empty((samples, count, count)), np.empty((count, n))
    slopes, responses = np.empty((samples, count)), np.empty((samples, count))
    used, means = np.empty(n), np.empty(count)
    for row in range(samples):
        u, rows = scaled[row], 0.0
        for i in range(n):
            used[i] = 0.0 if exact_rows[row, i] else 1.0
            rows += used[i]
        for k in range(count):
            part, total, slope, response = parts[k], 0.0, 0.0, 0.0
            low, high = (knots[k - 2], knots[k - 1]) if k > 1 else (0.0, 0.0)
            for i in range(n):
                if k > 1:
                    value, rise = min(max(u[i], low), high), (u[i] > low) * (u[i] <= high) * 1.0
                else:
                    weight = df / (df + u[i] * u[i])
                    value = u[i] * weight * (1.0 if k else u[i])
                    rise = weight * weight * (1 - u[i] * u[i] / df if k else 2 * u[i])
                part[i], rise = value * used[i], rise * used[i]
                total, slope, response = total + part[i], slope + rise, response + rise * u[i]
            means[k], slopes[row, k], responses[row, k] = (
                total / rows,
                slope / rows,
                response / rows,
            )
            for other in range(k + 1):
                product = 0.0
                for i in range(n):
                    product += part[i] * parts[other, i]
                product = product / rows - means[k] * means[other]
                covariance[row, k, other] = covariance[row, other, k] = product
    return covariance, slopes, responses


@kernel
def _blended(scaled: Floats, exact_rows: Bools, df: float, knots: Floats, blend: Floats) -> Floats:
    """Overwrites the scaled residuals."""
    n = scaled.shape[1]
    values = np.empty(n)
    for row in range(len(scaled)):
        u, exact, weights = scaled[row], exact_rows[row], blend[row]
        for i in range(n):
            values[i] = (weights[0] * u[i] + weights[1]) * u[i] * df / (df + u[i] * u[i])
        for k in range(2, weights.size):
            weight, low, high = weights[k], knots[k - 2], knots[k - 1]
            for i in range(n):
                values[i] += weight * min(max(u[i], low), high)
        rows = total = squares = 0.0
        for i in range(n):
            rows, total = (
                rows + (0.0 if exact[i] else 1.0),
                total + (0.0 if exact[i] else values[i]),
            )
        for i in range(n):
            u[i] = 0.0 if exact[i] else values[i] - total / rows
            squares += u[i] * u[i]
        unit = np.sqrt(n / squares) if squares > 1e-12 * n else 0.0
        for i in range(n):
            u[i] *= unit
    return scaled
