"""A study's power and size beside the theory, for the controls' study and for a saved one."""

from collections.abc import Callable

import pandas as pd
import streamlit as st

from npamp_core.report.figures.power import power_chart
from npamp_core.report.figures.studies import size_chart
from npamp_core.report.prose.headers import for_readers
from npamp_core.studies.cells import Study
from npamp_ui.widgets import display
from npamp_ui.widgets.charts import show_chart


def show_curves(
    study: Study,
    curves: pd.DataFrame | None,
    here: float | None = None,
    buttons: Callable[[], None] = lambda: None,
) -> None:
    axis, narrow = None, st.container()
    if curves is not None:
        axis = str(curves.index.name)
        wide, narrow = narrow.columns([3, 2], gap="medium")
        with wide:
            show_chart(power_chart(curves, study.setups[0].level, study.cells, here), "power-curve")
    with narrow:
        buttons()
        if study.done:
            show_chart(size_chart(study, axis), "size-by-level")
    # Filled only once opened: the tables' script would hold up the plots.
    with (fold := st.expander("The numbers", curves is None, key="numbers", on_change="rerun")):
        if not fold.open:
            return
        if curves is not None:
            st.dataframe(for_readers(curves.round(3)), hide_index=True)
            display.table_downloads(curves, "predicted-power")
        if study.done:
            brief = study.brief_frame()
            st.dataframe(for_readers(brief), hide_index=True)
            display.table_downloads(study.to_frame(), "simulated-power", brief)
