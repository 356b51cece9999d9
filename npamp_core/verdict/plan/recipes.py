"""The paper's two analyses of real data, as keywords of `analyze`."""

from typing import Any

PAPER_PAIRS = ((0.2, 0.8), (0.4, 0.8), (0.5, 0.8), (0.6, 0.8))

RECIPES: dict[str, dict[str, Any]] = {
    "growth": {"powers": 4, "mean": "linear", "decorrelate": True, "pairs": PAPER_PAIRS},
    "supermarket": {"screen": 928, "mean": "linear", "decorrelate": True, "pairs": PAPER_PAIRS},
}
