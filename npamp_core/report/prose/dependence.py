"""What the answer says of dependent rows, and of the part of the errors that it describes."""

from collections.abc import Iterator

from npamp_core.quoting import listed, quoted
from npamp_core.verdict.outcome import Verdict

_MOST_TERMS = 8


def described_part(verdict: Verdict) -> str:
    """A plural noun for `verdict.error_parts[0]`, such as 'errors within each "Subject"'."""
    return _noun(verdict, verdict.error_parts[0].key)


def _noun(verdict: Verdict, key: str) -> str:
    weighted = "weighted " * (verdict.design.weights is not None)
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
    if not verdict.turns_on_order:
        return ""
    return (
        f"Whether the errors of {quoted(verdict.design.response_name)} are uneven depends on what "
        "the order of the rows means. Is the file merely sorted, or is it a series in time?"
    )


def dependence_findings(verdict: Verdict) -> list[str]:
    """What the dependence adds to the short answer, whatever the conclusion."""
    lines, level = [], verdict.level
    if not verdict.tests_units and (among := verdict.unit_pvalue or 1.0) <= level:
        name = quoted(verdict.design.unit_name)
        lines.append(f"The spread does differ between the levels of {name} (p = {among:.2g}).")
    elif verdict.design.time is not None and (bursts := verdict.volatility_pvalue or 1) <= level:
        lines.append(f"Large errors do tend to follow large ones in time (p = {bursts:.2g}).")
    return [*(_parts(verdict) if verdict.rejects else lines), *_both_orders(verdict)]


def _both_orders(verdict: Verdict) -> list[str]:
    if verdict.file_order_pvalue is None or verdict.design.is_binary:
        return []
    lines = [
        "Neighbouring rows have like residuals, so the test ran both ways: p = "
        f"{verdict.unordered_pvalue:.3g} if the file is merely sorted, and "
        f"{verdict.file_order_pvalue:.3g} if it is a series."
    ]
    if verdict.turns_on_order:
        lines.append(
            "The larger stands until you settle that, by allowing for no dependence or by "
            "declaring the time."
        )
    if verdict.turns_on_order and verdict.conclusion == "misfit":
        lines.append(
            "Either way, the errors of the model as stated are uneven (p = "
            f"{verdict.stated_pvalue:.3g})."
        )
    return lines


def _parts(verdict: Verdict) -> Iterator[str]:
    """Which parts vary, where the answer is not about the errors as a whole, or not only."""
    first, parts = verdict.error_parts[0], {part.key: part for part in verdict.error_parts}
    if first.key != "errors" and (whole := parts.get("errors")) and whole.pvalue > verdict.level:
        yield f"The errors taken as a whole show no clear difference (p = {whole.pvalue:.2g})."
    also = [
        f"the {_noun(verdict, key)} (p = {part.pvalue:.2g})"
        for key, part in parts.items()
        if key in ("within", "between") and part is not first and part.pvalue <= verdict.level
    ]
    if also:
        yield f"The spread is also uneven in {' and in '.join(also)}."


def model_lines(verdict: Verdict) -> list[str]:
    """What the mean added, and how dependent rows were allowed for."""
    terms = listed(verdict.mean_terms, _MOST_TERMS, quote=False)
    added = f"The mean was extended by {terms}." if terms else ""
    return list(filter(None, [added, verdict.calibration, *other_pvalues(verdict)]))


def other_pvalues(verdict: Verdict) -> list[str]:
    """Those that stand beside the overall one, where they apply."""
    others = {
        "With the mean as stated, the overall p-value would be": verdict.linear_pvalue,
        "A separate test for large errors that come in runs gives p =": verdict.volatility_pvalue,
        "The test for a spread that differs between the clusters gives p =": verdict.unit_pvalue,
    }
    return [f"{words} {pvalue:.3g}." for words, pvalue in others.items() if pvalue is not None]
