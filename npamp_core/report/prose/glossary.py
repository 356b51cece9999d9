"""Plain meanings of the technical terms, to stand beside any text that uses one."""

import re
from collections.abc import Iterable

# Each pattern finds a term in any of its forms.
_TERMS = {
    r"\bAMP\b": "AMP, approximate message passing, is the iteration that fits the paper's test.",
    "xpectile|τ": "An expectile is to the mean what a quantile is to the median. Its level τ lies "
    "between 0 and 1, and 0.5 gives the mean.",
    "puffer": "The puffer transformation mixes the rows so that the covariates become nearly "
    "uncorrelated, as AMP needs them to be.",
    "whiten": "Whitened columns are combinations of your covariates that are uncorrelated, as AMP "
    "needs them to be.",
    "[Nn]ear cop|all but reproduce": "A near copy is a covariate that others predict almost "
    "exactly, so that its own effect cannot be told from theirs.",
    "COSALES": "COSALES is a fit of the mean and the spread together that uses few covariates.",
    "[Ll]asso": "The lasso is a penalty that keeps only the covariates that a fit needs, so that "
    "there may be more of them than rows.",
    "Kolmogorov": "The fused Kolmogorov filter ranks covariates by how much the response's "
    "distribution changes along each.",
    "Westfall": "Westfall-Young p-values allow for having tested every covariate, by resampling.",
    "[Rr]esampl": "A resample is a copy of your data in which the spread is constant. The overall "
    "p-value is the share of them that look at least as uneven as your data.",
    "innovations": "The innovations of a series are what is left of each error after predicting it "
    "from the ones before.",
    "QQ-plot": "A QQ-plot sets the sorted statistics against what chance alone would give.",
    "fitted mean": "The fitted mean is the regression's prediction for a row.",
}


def meanings(texts: Iterable[str]) -> list[str]:
    """Those of the terms that occur in `texts`."""
    text = " ".join(texts)
    return [meaning for pattern, meaning in _TERMS.items() if re.search(pattern, text)]
