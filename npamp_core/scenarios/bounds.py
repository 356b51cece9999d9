"""Limits on synthetic settings and studies, checked before anything is allocated."""

from npamp_core.errors import InputError

FEWEST_ROWS = 20
MOST_ROWS = 200_000
MOST_COLUMNS = 100_000
MOST_ENTRIES = 25_000_000  # of one sampled design: 200 MB
LARGEST_COEFFICIENT = 1e6
LARGEST_CORRELATION = 0.99
LARGEST_SEED = 2**63 - 1
MOST_REPLICATIONS = 1_000_000
MOST_CELLS = 2_000  # of one study
MOST_STUDY_COLUMNS = 10_000_000  # p, added over the cells of one study
MOST_STUDY_BYTES = 20_000_000


def check_grid(cells: int, columns: int) -> None:
    """Refuse a study with too many cells, or too many coefficients in all."""
    if not 1 <= cells <= MOST_CELLS or columns > MOST_STUDY_COLUMNS:
        raise InputError(
            f"This study has {cells:,} cells and {columns:,} covariates in all. It may have 1 to "
            f"{MOST_CELLS:,} cells and {MOST_STUDY_COLUMNS:,} covariates. Split it into parts."
        )
