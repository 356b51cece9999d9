"""The classical tests beside the verdict, and the likely reason where they disagree with it."""

from collections.abc import Sequence

from npamp_core.classical import ClassicalTest, ClassicalTests, classical_tests
from npamp_core.threads import single_blas_thread
from npamp_core.verdict.outcome import Verdict

_ASSUME_NORMAL = ("breusch_pagan", "cook_weisberg", "goldfeld_quandt")
_ALONG_FITTED = ("cook_weisberg", "white_fitted", "goldfeld_quandt")
_HEAVY_TAILS = 4.5  # a kurtosis that raises the false alarms of those tests to about 14%
_ROWS_A_TERM = 10


def classical_tests_for(verdict: Verdict) -> ClassicalTests:
    levels = verdict.options.contrasts[0]
    with single_blas_thread():
        return classical_tests(verdict.design, (levels[0], levels[-1]))


def lines(verdict: Verdict, tests: Sequence[ClassicalTest]) -> list[str]:
    """The tests in plain text, and the remarks on them."""
    return [*map(_line, tests), *remarks(verdict, tests)] if tests else []


def remarks(verdict: Verdict, tests: Sequence[ClassicalTest]) -> list[str]:
    """Why tests may disagree with the verdict, a sentence for each reason, and what was skipped."""
    known = tests if isinstance(tests, ClassicalTests) else ClassicalTests(tests)
    explain = _why_it_missed if verdict.rejects else _why_it_rejects
    named: dict[str, list[str]] = {}
    sentences = []
    for test in tests:
        rejects = test.pvalue <= verdict.level
        if test.key == "arch":
            sentences += [_ARCH] if rejects and not verdict.rejects else []
        elif rejects != verdict.rejects:
            named.setdefault(explain(verdict, test, known.kurtosis), []).append(test.name)
    for reason, names in named.items():
        subject = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
        verbs = ("does not reject", "do not reject") if verdict.rejects else ("rejects", "reject")
        sentences.append(
            f"Unlike the verdict, {subject} {verbs[len(names) > 1]}. The likely reason: {reason}."
        )
    return [*sentences, *known.notes]


_ARCH = (
    "The ARCH test rejects, but asks another question than the verdict: whether large errors "
    "follow one another, and not whether they depend on the covariates."
)


def _why_it_rejects(verdict: Verdict, test: ClassicalTest, kurtosis: float) -> str:
    if verdict.dependence != "independent":
        return "the classical tests assume independent rows, and the verdict does not"
    if _linear_mean_differs(verdict):
        return "the mean is curved, and what a linear fit misses can pass for uneven spread"
    if kurtosis > _HEAVY_TAILS:
        tails = f"the residuals have heavy tails (kurtosis {kurtosis:.1f}, where normal is 3)"
        if test.key in _ASSUME_NORMAL:
            return f"{tails}, and such a test assumes normal errors"
        if test.key != "brown_forsythe":
            return f"{tails}, so a few rows can decide a test on their squares"
    if _has_many_terms(verdict, test):
        return "with so few rows for each term, the chi-squared p-value is rough"
    return (
        "a test that looks in one way only needs less evidence than the verdict, which allows for "
        "having looked in many. Among several such tests, one may also reject by chance"
    )


def _why_it_missed(verdict: Verdict, test: ClassicalTest, kurtosis: float) -> str:
    if test.key == "brown_forsythe":
        return "such a test compares the levels of one factor only"
    if _has_many_terms(verdict, test):
        return "the evidence is spread over many terms, which costs power"
    if _linear_mean_differs(verdict):
        return "the mean is curved, and what a linear fit misses can hide an uneven spread"
    if kurtosis > _HEAVY_TAILS and test.key not in _ASSUME_NORMAL:
        return (
            f"the residuals have heavy tails (kurtosis {kurtosis:.1f}, where normal is 3), which "
            "costs a test on their squares much of its power"
        )
    if test.key in _ALONG_FITTED:
        return "such a test looks along the fitted values only"
    return "each classical test looks for one shape of spread only, and the verdict for many"


def _linear_mean_differs(verdict: Verdict) -> bool:
    """A curved mean explains a disagreement only if the verdict itself turns on it."""
    linear = verdict.linear_pvalue
    return linear is not None and (linear <= verdict.level) != verdict.rejects


def _has_many_terms(verdict: Verdict, test: ClassicalTest) -> bool:
    return test.df2 is None and test.df * _ROWS_A_TERM > len(verdict.design.response)


def _line(test: ClassicalTest) -> str:
    pvalue = "p < 1e-15" if test.pvalue < 1e-15 else f"p = {test.pvalue:.3g}"
    return f"{test.name}: {test.statistic:.2f} on {test.degrees} df, {pvalue}."
