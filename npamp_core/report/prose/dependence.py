"""What the answer says of dependent rows, and of the part of the errors that it describes."""

from npamp_core.quoting import listed, quoted
from npamp_core.verdict.outcome import Verdict

_MOST_TERMS = 8


def described_part(verdict: Verdict) -> str:
    """A plural noun for `verdict.error_parts[0]`, such as 'errors within each "Subject"'."""
    key, weighted = verdict.error_parts[0].key, "weighted " * (verdict.design.weights is not None)
    if key in ("errors", "innovations"):
        return f"{weighted}{key}"
    unit = quoted(verdict.design.unit_name)
    return {
        "within": f"{weighted}errors within each {unit}",
        "between": f"effects of {unit}",
        "steps": f"period-to-period changes in the {weighted}errors of each {unit}",
    }[key]


def order_headline(verdict: Verdict) -> str:
    """The headline where the verdict turns on whether the rows' order counts. Otherwise empty."""
    return ""


def dependence_findings(verdict: Verdict) -> list[str]:
    """What the dependence adds to the short answer, whatever the conclusion."""
    lines, level = [], verdict.level
    if not verdict.tests_units and (among := verdict.unit_pvalue or 1.0) <= level:
        name = quoted(verdict.design.unit_name)
        lines.append(f"The spread does differ between the levels of {name} (p = {among:.2g}).")
    elif verdict.design.time is not None and (bursts := verdict.volatility_pvalue or 1) <= level:
        lines.append(f"Large errors do tend to follow large ones in time (p = {bursts:.2g}).")
    return [] if verdict.rejects else lines


def model_lines(verdict: Verdict) -> list[str]:
    """What the mean added, and how dependent rows were allowed for."""
    terms = listed(verdict.mean_terms, _MOST_TERMS, quote=False)
    added = f"The mean was extended by {terms}." if terms else ""
    return list(filter(None, [added, verdict.calibration, *other_pvalues(verdict)]))


def other_pvalues(verdict: Verdict) -> list[str]:
    """Those that stand beside the overall one, where they apply."""
    others = {
        "With the mean as stated, the overall p-value would be": verdict.linear_pvalue,
        "For independent rows, the overall p-value would be": verdict.independent_pvalue,
        "A separate test for large errors that come in runs gives p =": verdict.volatility_pvalue,
        "The test for a spread that differs between the clusters gives p =": verdict.unit_pvalue,
    }
    return [f"{words} {pvalue:.3g}." for words, pvalue in others.items() if pvalue is not None]
