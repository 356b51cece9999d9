"""The paper's two analyses of real data, run again beside what it reports."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from npamp_core.arrays import Progress, part_of
from npamp_core.files.examples import EXAMPLES, load_example
from npamp_core.verdict.analysis import Analysis
from npamp_core.verdict.analyze import analyze
from npamp_core.verdict.plan.recipes import RECIPES


@dataclass(frozen=True)
class Published:
    """The counts are by the lower expectile level. The upper one is always 0.8."""

    title: str
    steps: str
    finding: str
    flagged: Mapping[float, int]
    shared: Mapping[float, int]  # flagged at the lower level 0.2 as well
    remark: str


PUBLISHED = {
    "growth": Published(
        "Economic growth",
        "The covariates of 90 growth rates are taken to the powers 1 to 4, and decorrelated.",
        "No covariate changes the spread, at any of the four pairs of levels.",
        dict.fromkeys((0.2, 0.4, 0.5, 0.6), 0),
        {},
        "The paper does not say whether it adjusted for the number of covariates. Without that, "
        "chance alone would flag some, so compare its zeros with the adjusted counts.",
    ),
    "supermarket": Published(
        "Supermarket customers",
        "The sales of 6,398 products on 464 days are screened down to 928, and decorrelated.",
        "61 products may change the spread at the levels 0.2 and 0.8, and 43 at 0.6 and 0.8.",
        {0.2: 61, 0.6: 43},
        {0.4: 43, 0.5: 47, 0.6: 34},
        "Chance alone flags about 46 of 928 at 5%. The paper gives the overlap of 47 for the level "
        "0.6, which already has 34, so it is taken here to mean 0.5.",
    ),
}


def repeat_analysis(key: str, progress: Progress) -> Analysis:
    """The verdict after the paper's steps, with the AMP test at its pairs already run."""
    progress(0.0, "Getting the data")
    frame, response = load_example(key).frame, EXAMPLES[key].response
    X, y = frame.drop(columns=response), frame[response]
    analysis = analyze(X, y, progress=part_of(progress, 0, 2), **RECIPES[key])
    progress(0.5, f"Running the AMP test at {len(RECIPES[key]['pairs'])} pairs of levels")
    analysis.overlaps()
    return analysis


def flag_counts(published: Published, analysis: Analysis) -> pd.DataFrame:
    """A row for each pair of levels: how many covariates the paper flags, and how many npamp."""
    level, critical = analysis.level, -ndtri(analysis.level / 2)
    flags = {pair: np.abs(test.statistic) >= critical for pair, test in analysis.pairs.items()}
    first = next(iter(flags.values()))
    rows = []
    for pair, test in analysis.pairs.items():
        row = {
            "Levels": f"{pair[0]:g}, {pair[1]:g}",
            "Paper": published.flagged.get(pair[0]),
            "Normal p": flags[pair].sum(),
            "Resampled p": (test.pvalue <= level).sum(),
            "By chance": round(level * test.tested.size),
            "Adjusted": (test.adjusted_pvalue <= level).sum(),
        }
        if published.shared:
            row["Also at 0.2: paper"] = published.shared.get(pair[0])
            row["Also at 0.2: normal p"] = (flags[pair] & first).sum()
        rows.append(row)
    return pd.DataFrame(rows).convert_dtypes()
