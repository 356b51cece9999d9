"""The numbers behind the plot of a covariate's slopes by level."""

from npamp_core.expectile.amp_result import AmpResult
from npamp_core.quoting import percent
from npamp_ui.widgets.display import show_table, table_downloads


def show_slopes_table(result: AmpResult, name: str, level: float) -> None:
    import pandas as pd  # Explore opens without it

    table, share = result.slopes(name, level), percent(1 - level)

    def cells(*columns: str) -> list[str]:
        return [
            f"{value:.3g} ({low:.3g} to {high:.3g})" if low < high else ""
            for value, low, high in table[list(columns)].itertuples(index=False)
        ]

    printed = pd.DataFrame(
        {
            "τ": [f"{tau:g}" for tau in table.index],
            "Slope": cells("slope", "low", "high"),
            "Difference from 0.5": cells("difference", "difference_low", "difference_high"),
        }
    )
    show_table(printed, f"In brackets are the {share} bands.")
    table_downloads(table, "slopes-by-level", printed)
