"""The tuned AMP fit at one expectile level, with coordinate descent to finish where AMP fails."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.expectile.fits import amp_kernels, tuning
from npamp_core.expectile.fits.amp_kernels import State
from npamp_core.expectile.fits.loss import weights
from npamp_core.lazy import cached_property
from npamp_core.mean.descent import DENSEST, descend, expectile_sides

TOLERANCE = 1e-7  # of zeta, on the length of one iteration's change
ROUGH_TOLERANCE = 0.1  # for tuning and resamples, which need zeta and T_j to two digits
_MOST_ITERATIONS = 400
_PAST_THE_MINIMUM = 1.04  # zeta over its least value, where the walk along alpha ends


@dataclass(frozen=True)
class AmpTrace:
    """One entry for each iteration from beta = 0."""

    noise_level: Floats  # zeta
    threshold: Floats  # alpha zeta
    nonzeros: Floats  # after thresholding
    change: Floats  # how far beta and G moved, over zeta
    estimated_mse: Floats  # Stein's estimate, for each coefficient. NaN on correlated columns
    b: Floats
    u: Floats
    step: Floats  # below 1 once damped


@dataclass(frozen=True)
class AlphaSearch:
    """The alphas that were tried. NaN marks a fit that did not converge."""

    alpha: Floats
    noise_level: Floats
    nonzeros: Floats


@dataclass(frozen=True)
class AmpFit:
    """A fit on centred columns of unit norm, in the units of y."""

    tau: float
    alpha: float
    coef: Floats  # beta
    debiased: Floats  # beta + X'G
    score: Floats  # G
    noise_level: float  # zeta
    nonzeros: int
    b: float
    u: float  # the intercept, less the mean of y
    penalty: float  # at which the expectile lasso has this solution
    converged: bool  # by either solver
    solver: Literal["amp", "descent"]
    tuning: AlphaSearch
    level: "Level" = field(repr=False)  # the problem that was solved
    response: Floats = field(repr=False)  # centred

    @cached_property
    def trace(self) -> AmpTrace:
        """AMP's own iterations from beta = 0, also where descent finished, on first use."""
        zero = self.level.start(self.response)
        run = self.level.iterate(self.response, self.alpha, zero, TOLERANCE, skips=False)
        return AmpTrace(*run.trace.T.copy())

    @property
    def threshold(self) -> float:
        return self.alpha * self.noise_level


class Run(NamedTuple):
    """One fit at one alpha."""

    state: State
    noise_level: float
    b: float
    u: float
    converged: bool
    solver: Literal["amp", "descent"]
    trace: Floats  # a row of `TRACE_FIELDS` for each iteration of AMP


@dataclass(frozen=True)
class Level:
    """The problem at one expectile level. `columns` is (p, n). NaN means that u or k is fitted."""

    columns: Floats
    tau: float
    known_u: float = math.nan
    known_k: float = math.nan
    swept: bool = False  # for correlated columns

    @classmethod
    def of(
        cls,
        columns: Floats,
        tau: float,
        u: float | None,
        omega: float | None,
        swept: bool = False,
    ) -> "Level":
        p, n = columns.shape
        k = math.nan if omega is None else min(max(omega * p, 1) / n, amp_kernels.LARGEST_K)
        return cls(columns, float(tau), math.nan if u is None else float(u), k, swept)

    def start(self, y: Floats, coef: Floats | None = None) -> State:
        """The state at beta = 0, or at the coefficients of a similar problem."""
        p, n = self.columns.shape
        state = State(np.zeros(p), np.zeros(n), np.zeros(p), np.zeros(p), np.zeros(n))
        if coef is not None:
            state.coef[:] = coef
            self._settle(y, state)
        return state

    def iterate(
        self, y: Floats, alpha: float, start: State, tolerance: float, skips: bool = True
    ) -> Run:
        """AMP alone, on a centred y."""
        settings = amp_kernels.Settings(
            self.tau, alpha, self.known_u, self.known_k, tolerance, skips
        )
        state = State(*map(np.ndarray.copy, start))
        order = np.empty(len(self.columns), np.int64) if self.swept else None
        trace = np.empty((_MOST_ITERATIONS, len(amp_kernels.TRACE_FIELDS)))
        count, converged = amp_kernels.run_amp(self.columns, y, settings, order, state, trace)
        if math.isnan(self.known_k):
            zeta, b, u = self._settle(y, state)
        else:
            zeta, *_, b, u, _ = trace[count - 1].tolist()
        return Run(state, zeta, b, u, converged, "amp", trace[:count])

    def solve(self, y: Floats, alpha: float, start: State, tolerance: float) -> Run:
        """AMP, and coordinate descent where that fails."""
        run = self.iterate(y, alpha, start, tolerance)
        if run.converged:
            return run
        coef, converged = self._descend(y, alpha, start.coef, tolerance)
        state = self.start(y, coef)
        return Run(state, *self._settle(y, state), converged, "descent", run.trace)

    def search_alpha(self, y: Floats) -> tuple[AlphaSearch, list[State]]:
        """Walk down the grid with warm starts. Also returns the state at each alpha."""
        p, n = self.columns.shape
        states, rows, least = [self.start(y)], [], math.inf
        for alpha in tuning.alpha_grid(n, p):
            run = self.solve(y, alpha, states[-1], ROUGH_TOLERANCE)
            zeta, nonzeros = run.noise_level, np.count_nonzero(run.state.coef)
            states.append(run.state)
            rows.append((alpha, zeta if run.converged else math.nan, nonzeros))
            least = min(least, zeta)
            if not run.converged or zeta > _PAST_THE_MINIMUM * least or nonzeros > DENSEST * n:
                break
        return AlphaSearch(*np.array(rows).T), states[1:]

    def refit(
        self, responses: Floats, alpha: float, start: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Beta (B, p), G (B, n) and u (B,) for the rows of `responses`, which are centred."""
        runs = (self.solve(y, alpha, self.start(y, start), ROUGH_TOLERANCE) for y in responses)
        coefs, scores, u = zip(*((r.state.coef, r.state.score, r.u) for r in runs), strict=True)
        return np.array(coefs), np.array(scores), np.array(u)

    def _settle(self, y: Floats, state: State) -> tuple[float, float, float]:
        return amp_kernels.settle(self.columns, y, state.coef, self.tau, self.known_u, state.score)

    def _descend(
        self, y: Floats, alpha: float, coef: Floats, tolerance: float
    ) -> tuple[Floats, bool]:
        """The lasso at the penalty that alpha implies, 2 alpha rms(w r), and if it converged.

        That penalty depends on the fit, so the secant method looks for the fixed point.
        """
        fit_u, sides = math.isnan(self.known_u), expectile_sides(y.size, self.tau)
        y = y if fit_u else y - self.known_u

        def implied(residuals: Floats) -> float:
            return 2 * alpha * math.sqrt(np.mean((weights(residuals, self.tau) * residuals) ** 2))

        penalty = implied(y - coef @ self.columns)
        previous: tuple[float, float] | None = None
        for _ in range(60):
            path = descend(
                self.columns,
                y,
                sides,
                penalty,
                start=coef,
                fit_intercept=fit_u,
                tolerance=tolerance / 10,
            )
            coef, gap = path.coefs[0], implied(path.residuals[0]) - penalty
            if path.converged[0] and abs(gap) <= tolerance * penalty / 10:
                return coef, True
            saturated = np.count_nonzero(coef) > amp_kernels.LARGEST_K * y.size
            if saturated or penalty < 1e-9 * y.std() or not path.converged[0]:
                break
            slope = (gap - previous[1]) / (penalty - previous[0]) if previous else -1.0
            previous = penalty, gap
            penalty = max(penalty - gap / min(slope, -0.1), penalty / 4)
        return coef, False


def fit_amp(
    columns: Floats,
    y: Floats,
    tau: float,
    *,
    alpha: float | None = None,
    u: float | None = None,
    omega: float | None = None,
) -> AmpFit:
    """Fit one level by AMP.

    `columns` is (p, n), with centred rows of unit norm. `alpha` is tuned unless given. `u` is the
    error's expectile, and `omega` the share of non-zero coefficients: both are fitted unless given.
    """
    return fit_levels([Level.of(columns, tau, u, omega)], y, alpha)[0]


def fit_levels(levels: Sequence[Level], y: Floats, alpha: float | None) -> list[AmpFit]:
    """Fit several levels at one alpha, which is tuned unless given."""
    y = y - y.mean()
    if alpha is not None:
        untuned = AlphaSearch(np.empty(0), np.empty(0), np.empty(0))
        return [_fit(one, y, float(alpha), untuned, one.start(y)) for one in levels]
    searches, choices, starts = [], [], []
    for level in levels:
        search, states = level.search_alpha(y)
        chosen = tuning.choose_alpha(search.noise_level, search.nonzeros / y.size)
        searches.append(search)
        choices.append(float(search.alpha[chosen]))
        starts.append(states[chosen])
    alpha = tuning.shared_alpha(choices)
    return [
        _fit(level, y, alpha, search, start)
        for level, search, start in zip(levels, searches, starts, strict=True)
    ]


def _fit(level: Level, y: Floats, alpha: float, search: AlphaSearch, start: State) -> AmpFit:
    run = level.solve(y, alpha, start, TOLERANCE)
    coef, score = run.state.coef, run.state.score
    nonzeros, k = int(np.count_nonzero(coef)), level.known_k
    if math.isnan(k) or run.solver == "descent":
        k = min(max(nonzeros, 1) / y.size, amp_kernels.LARGEST_K)
    return AmpFit(
        tau=level.tau,
        alpha=alpha,
        coef=coef,
        debiased=coef + level.columns @ score,
        score=score,
        noise_level=run.noise_level,
        nonzeros=nonzeros,
        b=run.b,
        u=run.u,
        penalty=alpha * run.noise_level * k / run.b,
        converged=run.converged,
        solver=run.solver,
        tuning=search,
        level=level,
        response=y,
    )
