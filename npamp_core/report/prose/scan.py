"""The sentences of a scan of many responses."""

import math
from typing import TYPE_CHECKING, Any

from npamp_core.quoting import counted, listed, percent, quoted
from npamp_core.report.prose.wording import significant, times

if TYPE_CHECKING:
    from npamp_core.verdict.scan.many import Scan

METHOD = (
    "Each response was fitted on all covariates by Huber's regression, with the curves and "
    "interactions that forward selection added. Bounded scores of its residuals' sizes were summed "
    "along each tested covariate, and a rank test looked for a much quieter level. The strongest "
    "statistic was ranked in one null distribution, pooled over the responses' permuted residuals. "
    "The q-values are Benjamini and Hochberg's. A ratio is that of the residuals' standard "
    "deviations in two sets of samples."
)
HEADINGS = {
    "response": "Response",
    "pvalue": "p-value",
    "qvalue": "q-value",
    "driver": "Along",
    "ratio": "Ratio of SDs",
    "low": "95% from",
    "high": "95% to",
    "larger_at": "Noisy at",
    "larger_sd": "Noisy SD",
    "smaller_at": "Quiet at",
    "smaller_sd": "Quiet SD",
    "follows_mean": "Follows the mean",
    "note": "Note",
}
_NAMED = 3


def scan_lines(scan: "Scan", in_order: bool = False) -> list[str]:
    """The headline, the leading responses, what was tested, and advice."""
    table, found = scan.to_frame(), list(scan.found)
    count = int(table["pvalue"].count())
    tested, rate = counted(count, "response"), f"a false discovery rate of {percent(scan.level)}"
    lines = [
        f"The spread is uneven in {len(found):,} of {tested}, at {rate}."
        if found
        else f"None of {tested} shows evidence of an uneven spread, at {rate}."
    ]
    lines += [_finding(name, own) for name, own in table.loc[found[:_NAMED]].iterrows()]
    lines.append(_what_was_tested(scan))
    if in_order:
        lines.append("The two tables' samples were paired in the order given, and not by name.")
    if untested := list(table.index[table["pvalue"].isna()]):
        lines.append(
            f"{counted(len(untested), 'more response')} could not be tested: {listed(untested, 3)}."
        )
    if scan.likely_groups:
        lines.append(
            f"The codes of {listed(scan.likely_groups, 3)} were taken as amounts. If they stand "
            "for groups, take them as a factor."
        )
    if following := scan.follow_the_mean:
        lines.append(
            f"In {following:,} of the responses found, the spread merely follows the mean. Try "
            "logarithms."
        )
    return lines


def _finding(name: Any, own: Any) -> str:
    if not math.isfinite(own.ratio):
        return f"{quoted(name)} along {quoted(own.driver)} (q = {own.qvalue:.2g})."
    return (
        f"{quoted(name)}: the residuals' SD is {significant(own.larger_sd)} where "
        f"{quoted(own.driver)} is {own.larger_at}, {times(own.ratio)} times the "
        f"{significant(own.smaller_sd)} where it is {own.smaller_at} (q = {own.qvalue:.2g})."
    )


def _what_was_tested(scan: "Scan") -> str:
    what = "The responses' logarithms" if scan.transform else "The responses"
    others = [name for name in scan.covariates if name not in scan.tested_along]
    adjusted = f", adjusted for {listed(others, 3)}" if others else ""
    line = (
        f"{what} were tested on {counted(scan.samples, 'sample')}, along "
        f"{listed(scan.tested_along, 3)}{adjusted}."
    )
    if not scan.lost:
        return line
    causes = (f"{counted(count, 'sample')} with {reason}" for reason, count in scan.lost.items())
    return f"{line} Left out {', '.join(causes)}."
