"""A variance model in words."""

from typing import TYPE_CHECKING

from npamp_core.pvalues import p_equals
from npamp_core.quoting import counted

if TYPE_CHECKING:
    from npamp_core.verdict.followup.variance_model import VarianceModel


def lines(model: "VarianceModel") -> list[str]:
    said = [
        "The model is of the logarithm of the errors' standard deviation: a slope of 0.1 makes it "
        "about 10% larger for each unit of the term.",
        f"The test of {'its term' if model.df == 1 else f'all {model.df} terms'} gives "
        f"{p_equals(model.pvalue)}.",
    ]
    if model.chosen:
        said.append(
            "The terms were chosen from these data, so the p-values overstate the evidence and "
            "the intervals do not allow for that choice."
        )
    if not model.refits_mean:
        said.append("The mean was not fitted again: these are the analysis's own residuals.")
    if model.left_out:
        said.append(f"It leaves out {counted(model.left_out, 'row')} without a value of some term.")
    return said
