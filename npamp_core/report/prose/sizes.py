"""Drivers and their sizes in words. Each figure is a fact about the residuals in named rows."""

import math

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.design.structure import Design
from npamp_core.quoting import listed, quoted
from npamp_core.report.prose.wording import capitalised, significant, times
from npamp_core.spread.covariates import Covariate
from npamp_core.verdict.followup.effect import MATTERS, Effect
from npamp_core.verdict.followup.evidence import Evidence
from npamp_core.verdict.followup.groups import Driver
from npamp_core.verdict.followup.profile import time_label
from npamp_core.verdict.followup.size import Size

CANNOT_TELL = "The data cannot single out a covariate: several may each add a little."
_MOST_NAMED = 4  # members of a group, in all
_LAST_YEAR = 2200  # up to which a value is written without a comma
_PHRASES = {
    "rising": "grows with {}",
    "falling": "shrinks with {}",
    "U-shaped": "is smallest in the middle of {}",
    "arched": "is largest in the middle of {}",
    "high in the top tenth": "is larger in the top tenth of {}",
    "low in the top tenth": "is smaller in the top tenth of {}",
    "high in the bottom tenth": "is larger in the bottom tenth of {}",
    "low in the bottom tenth": "is smaller in the bottom tenth of {}",
    "by level": "differs by {}",
}


def name_of(covariate: Covariate) -> str:
    return covariate.name if covariate.along == "fitted" else quoted(covariate.name)


def driver_sentence(driver: Driver, evidence: Evidence, errors: str, is_first: bool) -> str:
    """`errors` is the plural noun for what the answer describes."""
    size, name = driver.size, name_of(driver.lead)
    phrase = _PHRASES[driver.shape].format(name)
    if driver.lead.along == "time":
        phrase = f"changes over {name}"
    if not (size.ratio > 1 and (is_first or driver.shows_alone)):
        held = "" if is_first else "With the other drivers held fixed, "
        return capitalised(f"{held}the spread {'also ' * (not is_first)}changes with {name}.") + (
            _others(driver)
        )
    quiet, noisy = _two_sets(driver, evidence, is_first)
    opening = f"The spread also {phrase}, from {quiet} to".replace("also is", "is also", 1)
    if is_first:
        opening = f"The spread {phrase}. The standard deviation of the {errors} is {quiet}, and"
    return f"{opening} {noisy}{_ratio(size)}.{_others(driver)}"


def reported_size(driver: Driver, evidence: Evidence, errors: str) -> str:
    """For the methods paragraph."""
    if not driver.size.ratio > 1:
        return ""
    quiet, noisy = (text.replace(" is ", " was ") for text in _two_sets(driver, evidence, True))
    by = "" if name_of(driver.lead) in quiet + noisy else f"By {name_of(driver.lead)}, "
    sizes = f"the standard deviation of the {errors} was {quiet}, and {noisy}{_ratio(driver.size)}."
    return capitalised(by + sizes)


def _two_sets(driver: Driver, evidence: Evidence, with_name: bool) -> tuple[str, str]:
    """The quiet set's standard deviation and place, and the noisy one's."""
    size, subject = driver.size, name_of(driver.lead) if with_name else "it"

    def figure(sd: float) -> str:
        return significant(sd, 3 if size.ratio < 2 or sd >= 100 else 2)

    quiet = _where(driver.lead, size.quiet, evidence, subject, "quietest")
    noisy = _where(driver.lead, size.noisy, evidence, "it", "noisiest")
    known = evidence.known_along(driver.lead)
    if (known == size.noisy | size.quiet).all() and quiet.endswith(("or more", "or less")):
        if size.quiet.sum() > 2 * size.noisy.sum():
            quiet, noisy = "in most rows", _where(driver.lead, size.noisy, evidence, subject, "")
        else:
            noisy = "in the other rows"
    return f"{figure(size.quiet_sd)} {quiet}", f"{figure(size.noisy_sd)} {noisy}"


def _ratio(size: Size) -> str:
    if math.isinf(size.ratio):
        return ""
    return f": {times(size.ratio)} times as large ({_interval(size.ratio, size.low, size.high)})"


def _interval(ratio: float, low: float, high: float) -> str:
    if math.isinf(high):
        return f"95% interval {times(low, ratio)} or more"
    like = ratio if high - low > 0.1 * ratio else 1.0  # a narrow one needs more digits
    return f"95% interval {times(low, like)} to {times(high, like)}"


def _others(driver: Driver) -> str:
    """The rest of the group."""
    count, names = len(driver.members), [name_of(one) for one in driver.members[:_MOST_NAMED]]
    if count <= _MOST_NAMED:
        return f" The driver may instead be {' or '.join(names[1:])}." if count > 1 else ""
    if driver.are_alike:
        return (
            f" Many alike covariates ({count:,}) share this effect, led by "
            f"{listed(names[:2], quote=False)} and {names[2]}."
        )
    return (
        f" It is only the likeliest driver, with a chance of {driver.chances[0]:.0%}. Next come "
        f"{names[1]} and {names[2]}."
    )


def _where(shown: Covariate, rows: Bools, evidence: Evidence, subject: str, end: str) -> str:
    if shown.levels:
        return f"for {quoted(shown.levels[int(shown.values[rows][0])])}"
    if shown.along in ("factor", "units"):
        return f"in the {end} fifth" + " of its levels" * (end == "quietest")
    inside, outside = shown.values[rows], shown.values[evidence.known_along(shown) & ~rows]
    if shown.along == "time":
        return _period(evidence.design, inside, outside)
    first, last, slack = inside.min(), inside.max(), 1e-9 * np.ptp(shown.values)
    below, above = outside[outside < first - slack], outside[outside > last + slack]
    grouped = np.abs(shown.values).max() > _LAST_YEAR

    def written(low: float, high: float, width: float, from_above: bool = False) -> str:
        value = _shortest(low, high, width, from_above) + 0.0
        return f"{value:{',' * bool(grouped)}.12g}"

    if (width := last - first) <= slack:
        is_fitted = shown.along == "fitted"
        value = significant(first) if is_fitted else written(first - slack, first + slack, slack)
        return f"where {subject} is {value}"
    start = below.size and written(below.max() + slack, first + slack, width, from_above=True)
    end = above.size and written(last - slack, above.min() - slack, width)
    if start and end:
        return f"where {subject} is {start} to {end}"
    return f"where {subject} is {start} or more" if start else f"where {subject} is {end} or less"


def _shortest(low: float, high: float, width: float, from_above: bool) -> float:
    """The number with the fewest digits from `low` to `high`, and of those the nearest to one end.
    It has no more digits than resolve a hundredth of `width`."""
    if low <= 0 <= high:
        return 0.0
    finest = 2 - math.floor(math.log10(width))
    for decimals in range(-math.ceil(math.log10(max(abs(low), abs(high)))), finest + 1):
        step = 10.0**-decimals
        value = math.floor(high / step) * step if from_above else math.ceil(low / step) * step
        if low <= value <= high:
            return float(round(value, decimals))
    return float(round(high if from_above else low, finest))


def _period(design: Design, inside: Floats | Ints, outside: Floats | Ints) -> str:
    def span(periods: Floats | Ints) -> str:
        first, last = (time_label(design, int(own)) for own in (periods.min(), periods.max()))
        return f"in {first}" if first == last else f"from {first} to {last}"

    enclosed = inside.min() < outside.min() and outside.max() < inside.max()
    is_gapless = not ((inside.min() < outside) & (outside < inside.max())).any()
    return "at all other times" if enclosed and not is_gapless else span(inside)


def effect_sentence(effect: Effect, rejects: bool, errors: str) -> str:
    ratio, high = times(effect.ratio), times(effect.high)
    if rejects and 1 < effect.ratio < math.inf:
        return (
            f"{capitalised(errors)} in the noisiest fifth of rows are {ratio} times as large as in "
            f"the quietest ({_interval(effect.ratio, effect.low, effect.high)})."
        )
    if math.isinf(effect.ratio):
        return f"The {errors} are zero in the quietest fifth of rows."
    if math.isinf(effect.high):
        return f"These data set no upper limit on how much the sizes of the {errors} differ."
    return (
        f"The data leave open that {errors} in the noisiest fifth of rows are up to {high} times "
        f"as large as in the quietest."
    )


def size_sentence(effect: Effect) -> str:
    """For the headline of a rejection."""
    ratio, high = times(effect.ratio), times(effect.high)
    where = "between the noisiest and the quietest fifth of rows"
    if math.isinf(effect.ratio):
        return "The quietest fifth of rows has no errors at all."
    return {
        "large": f"The effect is large enough to matter: errors differ {ratio}-fold {where}.",
        "small": f"The effect is small: errors differ at most {high}-fold {where}.",
        "local": "A small share of the rows has a spread far from that of the rest.",
        "unclear": (
            "The data cannot tell whether the effect is small or large."
            if (effect.high > 2 * MATTERS and effect.ratio < MATTERS) or effect.ratio <= 1
            else f"The effect may matter: errors differ about {ratio}-fold {where}."
        ),
    }[effect.size]
