"""The example data sets: four that ship with the package, and three that are downloaded."""

import csv
import io
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from npamp_core.errors import InputError
from npamp_core.files.downloads import Download, fetch
from npamp_core.files.reading import read_table
from npamp_core.files.table import Table
from npamp_core.quoting import listed, quoted

_FILES = Path(__file__).with_name("example_files")


@dataclass(frozen=True)
class Example:
    title: str
    response: str
    description: str
    credit: str
    source: str | Download  # the name of a shipped file, or where to fetch one
    meanings: Mapping[str, str] = field(default_factory=dict)


def _growth_meanings() -> dict[str, str]:
    with (_FILES / "growth-columns.csv").open(encoding="utf-8", newline="") as file:
        return {row["column"]: row["meaning"] for row in csv.DictReader(file)}


EXAMPLES: Mapping[str, Example] = {
    "growth": Example(
        "Economic growth (90 × 61)",
        "Outcome",
        "Ten-year growth rates of GDP per head, with 61 national characteristics. The paper's "
        "first example.",
        "Barro and Lee (1994), from the R package hdm (MIT licence). The columns' meanings are "
        "model-labelled from their code book.",
        Download(
            "https://raw.githubusercontent.com/CausalAIBook/MetricsMLNotebooks/"
            "bdf652a8cb18b4c85815330300e848ac8b7534c7/data/GrowthData.csv",
            sha256="7e7e6a20a0db1fa60319bab5e290c2ce245f60b5ea45034e079d3845c0c909a5",
        ),
        _growth_meanings(),
    ),
    "engel": Example(
        "Engel's food spending (235 × 1)",
        "foodexp",
        "Spending on food against income in 235 Belgian households: the textbook case of a spread "
        "that grows.",
        "Engel (1857), as used by Koenker and Bassett (1982), from the R package quantreg. Public "
        "domain.",
        "engel.csv",
        {
            "income": "annual household income, Belgian francs",
            "foodexp": "annual household spending on food, Belgian francs",
        },
    ),
    "grunfeld": Example(
        "Grunfeld's firms (a panel, 11 × 20)",
        "invest",
        "The investment of 11 US firms from 1935 to 1954: the textbook panel. Take firm and year "
        "as fixed effects.",
        "Grunfeld (1958), as restored by Kleiber and Zeileis (2010), from statsmodels. Public "
        "domain.",
        "grunfeld.csv",
        {
            "invest": "gross investment, millions of 1947 dollars",
            "value": "market value at the year's end, millions of 1947 dollars",
            "capital": "plant and equipment, millions of 1947 dollars",
        },
    ),
    "permeability": Example(
        "Drug permeability (165 × 1,107)",
        "permeability",
        "How well 165 compounds cross a membrane, with 1,107 binary fingerprints of their "
        "structure.",
        "From the R package modeldata (MIT licence, © 2023 modeldata authors).",
        "permeability.csv.gz",
        {"permeability": "the compound's permeability in an assay"},
    ),
    "tecator": Example(
        "Tecator meat spectra (215 × 100)",
        "fat",
        "The fat content of 215 meat samples, with 100 near-infrared absorbances that are almost "
        "collinear.",
        "Recorded on a Tecator Infratec Food and Feed Analyzer; from the R package modeldata. "
        "Public domain. Tecator asks that publications name the instrument and the company.",
        "tecator.csv.gz",
        {"fat": "fat content, percent"}
        | {f"x_{j:03}": f"absorbance in channel {j} of 100, 850 to 1050 nm" for j in range(1, 101)},
    ),
    "riboflavin": Example(
        "Riboflavin (71 × 4,088)",
        "y",
        "How fast 71 samples of Bacillus subtilis produce riboflavin, with the expression of 4,088 "
        "genes: far more covariates than rows.",
        "DSM (Switzerland), as used by Bühlmann, Kalisch and Meier, from the R package hdi (GPL).",
        Download(
            "https://raw.githubusercontent.com/cran/hdi/"
            "355d68c9ee97e6c10871ac3a37ec1229924d39bb/data/riboflavin.RData",
            sha256="ff5c2257a46367992cfb329041ffb5fef77663761811fef8c55043c274d8d2c5",
            on_request=True,
        ),
        {"y": "logarithm of the rate of riboflavin production"},
    ),
    "supermarket": Example(
        "Supermarket (464 × 6,398)",
        "V1",
        "A supermarket's customers on 464 days, with the sales of each product. The paper's "
        "second example.",
        "From the web page of Runze Li, which states no licence.",
        Download(
            "https://raw.githubusercontent.com/runzelipsu/runzelipsu.github.io/"
            "6e61da1fbc204d112fde4d62cb9d909ff8a0500d/DataScience/dataset/ch8/market.zip",
            git_blob="6ff315701ca35ab1243ae7e94c3b58ada6ed47b2",
            on_request=True,
        ),
        {"V1": "number of customers, standardised"},
    ),
}


def load_example(key: str) -> Table:
    """Load one of the example data sets.

    Parameters
    ----------
    key : {"growth", "engel", "grunfeld", "permeability", "tecator", "riboflavin", "supermarket"}
        The first and the last two are downloaded once, to the folder that the environment variable
        NPAMP_DATA names or else to the user's cache. The others ship with the package.

    Returns
    -------
    Table
        The data in `frame`, and what the columns stand for in `meanings`.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> npamp.load_example("engel").frame.shape
    (235, 2)
    """
    if key not in EXAMPLES:
        raise InputError(f"There is no example {quoted(key)}. Choose {listed([*EXAMPLES])}.")
    example = EXAMPLES[key]
    if isinstance(example.source, str):
        table = read_table(_FILES / example.source, encoding="utf-8")
    else:
        table = read_table(example.source.local_copy() or io.BytesIO(fetch(example.source)))
    return replace(table, meanings=example.meanings, origin=None)  # the user has no file


def matching_example(table: Table) -> str | None:
    """The paper's example that a table has the layout of, for those who fetched it themselves."""
    rows, columns = table.frame.shape
    if rows == 464 and columns in (6398, 6399) and not table.detected.header:
        return "supermarket"
    return "growth" if table.frame.columns.tolist() == [*EXAMPLES["growth"].meanings] else None
