"""The law of each row's response under a fitted generalised linear model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm
from scipy import optimize, special, stats
from statsmodels.discrete import discrete_model as discrete

from npamp_core.arrays import Floats
from npamp_core.errors import InputError
from npamp_core.lazy import cached_property

BINARY_MODELS = (discrete.Logit, discrete.Probit)
_EXTREME = 1e-12  # the smallest tail that a residual stands for
_FEW_BATCHES = 10
_PREDICTIONS = "For the spread of its errors, call npamp.analyze(X, y, predictions=fit.predict())."


@dataclass(frozen=True)
class Law:
    """`distribution` is one of SciPy's, or has its `cdf` and `sf`, for every row at once."""

    name: str  # as a sentence has it
    y: Floats  # the response as this law counts it: successes, and not their share
    mean: Floats
    variance: Floats
    distribution: Any
    trials: Floats | None = None
    has_fixed_dispersion: bool = False  # which the fit did not estimate

    @classmethod
    def of(cls, fit: Any) -> "Law":
        name, y, distribution = _stated(fit)
        if name not in ("gamma", "normal"):
            if np.abs(y - y.round()).max() > 1e-6:
                raise InputError(
                    f"The response of this {name} model is no count, so that law cannot hold. "
                    + _PREDICTIONS
                )
            y = y.round()
        trials = distribution.args[0] if name == "binomial" else None
        is_geometric = getattr(fit.model, "loglike_method", "") == "geometric"
        fixed = name in ("Poisson", "binomial") or (
            name == "negative binomial" and (is_geometric or isinstance(fit.model, sm.GLM))
        )
        return cls(name, y, distribution.mean(), distribution.var(), distribution, trials, fixed)

    @property
    def is_two_valued(self) -> bool:
        return self.trials is not None and bool(np.all(self.trials == 1))

    @property
    def step(self) -> int:
        """Between the response's possible values."""
        return int(self.name not in ("gamma", "normal"))

    def quantile_residuals(self, shares: Floats) -> Floats:
        """`shares` are uniform, and place each count within its step of the distribution function.
        Each tail is taken from its own end, where it is accurate."""
        law, y, before = self.distribution, self.y, self.y - self.step
        below = (1 - shares) * law.cdf(before) + shares * law.cdf(y)
        above = (1 - shares) * law.sf(before) + shares * law.sf(y)
        tail = special.ndtri(np.minimum(below, above).clip(_EXTREME))
        return np.asarray(np.sign(above - below) * tail)

    def with_dispersion(self, over: bool) -> "Law":
        """The likeliest law with the same means and one excess of variance for all rows."""
        law, laws = self, list[Callable[[float], Any]]()
        if (n := self.trials) is not None:
            share = (self.mean / n).clip(_EXTREME, 1 - _EXTREME)
            # One correlation between a row's trials, as in Williams' model, or one ratio.
            for spread in (1.0, np.maximum(n - 1, 1) / max(n.mean() - 1, 1)) if over else ():
                laws.append(_beta_binomial(n, share, spread))
        elif self.name == "negative binomial":
            laws.append(lambda alpha: stats.nbinom(1 / alpha, 1 / (1 + alpha * self.mean)))
        else:
            if over and (batch := np.gcd.reduce(self.y.astype(np.int64))) > 1:
                law = replace(self, y=self.y / batch, mean=self.mean / batch)
            kinds = (_scaled_poisson, _Batches) if over else (_GammaCount, _Thinned)
            laws += [partial(kind, law.mean.clip(_EXTREME)) for kind in kinds]
        fits = [_likeliest(each, law.y) for each in laws]
        return replace(law, distribution=min(fits, key=lambda each: each[0])[1]) if fits else self


def _stated(fit: Any) -> tuple[str, Floats, Any]:
    model, mean = fit.model, np.asarray(fit.predict(), np.float64)
    y, family = np.asarray(model.endog, np.float64), getattr(model, "family", None)
    weights = np.asarray(getattr(model, "var_weights", 1.0))
    if np.any(np.asarray(getattr(model, "freq_weights", 1.0)) != 1):
        raise InputError("The model has frequency weights. Repeat its rows, and fit it again.")
    if isinstance(family, sm.families.Gaussian):
        return "normal", y, stats.norm(mean, np.sqrt(fit.scale / weights))
    if isinstance(family, sm.families.Gamma):
        return "gamma", y, stats.gamma(weights / fit.scale, scale=mean * fit.scale / weights)
    if isinstance(family, sm.families.Binomial) or isinstance(model, BINARY_MODELS):
        trials = np.asarray(getattr(model, "n_trials", 1.0)) * weights * np.ones(y.size)
        return "binomial", y * trials, stats.binom(trials.round(), mean)
    if isinstance(family, sm.families.Poisson) or isinstance(model, discrete.Poisson):
        return "Poisson", y * weights, stats.poisson(mean * weights)
    if family is not None and not isinstance(family, sm.families.NegativeBinomial):
        raise InputError(f"The {type(family).__name__} family is not tested. {_PREDICTIONS}")
    if np.any(weights != 1):
        raise InputError("The model has weights. Give it an exposure in their place.")
    kind = getattr(model, "loglike_method", "nb2")
    alpha = np.asarray(fit.params)[-1] if family is None else family.alpha
    power = getattr(model, "parameterization", 1 if kind == "nb1" else 2)
    mean = mean.clip(_EXTREME)
    size = mean ** (2 - power) / (1.0 if kind == "geometric" else max(alpha, 1e-8))
    return "negative binomial", y, stats.nbinom(size, size / (size + mean))


def _likeliest(law: Callable[[float], Any], y: Floats) -> tuple[float, Any]:
    """Over a positive excess. The loss comes first."""
    found = optimize.minimize_scalar(
        lambda log: -np.sum(law(np.exp(log)).logpmf(y)),
        bounds=(-8, 14),
        method="bounded",
        options={"xatol": 1e-3},
    )
    return float(found.fun), law(np.exp(found.x))


def _beta_binomial(trials: Floats, share: Floats, spread: Floats | float) -> Callable[[float], Any]:
    return lambda excess: stats.betabinom(
        trials, share * spread / excess, (1 - share) * spread / excess
    )


def _scaled_poisson(mean: Floats, excess: float) -> Any:
    """With a variance of 1 + excess times the mean."""
    return stats.nbinom(mean / excess, 1 / (1 + excess))


@dataclass(frozen=True)
class _Batches:
    """A Poisson number of batches of Poisson size (Neyman's type A). It has more zeros than the
    negative binomial of the same variance, which stands in where batches are many."""

    mean: Floats
    size: float

    def cdf(self, y: Floats) -> Floats:
        return self._mixed("cdf", y)

    def sf(self, y: Floats) -> Floats:
        return self._mixed("sf", y)

    def logpmf(self, y: Floats) -> Floats:
        return np.log(self._mixed("pmf", y).clip(1e-300))

    def _mixed(self, function: str, y: Floats) -> Floats:
        rates, batches = self.mean / self.size, np.arange(4 * _FEW_BATCHES)[:, None]
        values = getattr(_scaled_poisson(self.mean, self.size), function)(y)
        few = rates < _FEW_BATCHES
        counts, places = np.unique(y[few], return_inverse=True)
        given = getattr(stats.poisson(batches * self.size), function)(counts)[:, places]
        shares = np.exp(batches * np.log(rates[few]) - rates[few] - special.gammaln(batches + 1))
        values[few] = np.sum(shares * given, axis=0)
        return np.asarray(values)


@dataclass(frozen=True)
class _Thinned:
    """A binomial count whose trials are rounded at random. Its variance is about the mean over
    1 + excess, and stays so at smaller means than that of a gamma count."""

    mean: Floats
    excess: float

    def cdf(self, y: Floats) -> Floats:
        return self._mixed(stats.binom.cdf, y)

    def sf(self, y: Floats) -> Floats:
        return self._mixed(stats.binom.sf, y)

    def logpmf(self, y: Floats) -> Floats:
        return np.log(self._mixed(stats.binom.pmf, y).clip(_EXTREME))

    def _mixed(self, function: Callable[..., Floats], y: Floats) -> Floats:
        share = self.excess / (1 + self.excess)
        trials, rest = np.divmod(self.mean / share, 1)
        fewer, more = (function(y, trials + k, share) for k in (0, 1))
        return np.asarray((1 - rest) * fewer + rest * more)


@dataclass(frozen=True)
class _GammaCount:
    """Counts of events with gamma waiting times (Winkelmann, 1995), more regular than Poisson's."""

    mean: Floats
    regularity: float

    @property
    def dispersion(self) -> float:
        return 1 / (1 + self.regularity)

    def cdf(self, y: Floats) -> Floats:
        return np.asarray(special.gammaincc(*self._arguments(y)))

    def sf(self, y: Floats) -> Floats:
        return np.asarray(special.gammainc(*self._arguments(y)))

    def logpmf(self, y: Floats) -> Floats:
        return np.log((self.cdf(y) - self.cdf(y - 1)).clip(_EXTREME))

    def _arguments(self, y: Floats) -> tuple[Floats, Floats]:
        return (y + 1) / self.dispersion, self._durations / self.dispersion

    @cached_property
    def _durations(self) -> Floats:
        """That give each row its mean: the renewal function inverted, or far out its asymptote."""
        times = np.geomspace(1e-6, 8, 200)
        counts = np.arange(1, 40)[:, None] / self.dispersion
        means = special.gammainc(counts, times / self.dispersion).sum(axis=0)
        near = np.interp(self.mean, means, times)
        return np.where(self.mean < means[-1], near, self.mean + (1 - self.dispersion) / 2)
