"""The paper's Figure 1 as a file."""

from collections.abc import Mapping

from npamp_core.arrays import Floats
from npamp_core.report.export.document import Document
from npamp_core.report.figures.studies import figure_one_charts


def figure_one_page(statistics: Mapping[tuple[int, float], Floats]) -> str:
    """Figure 1 as an HTML file that opens offline."""
    about = "Each plot is one sample with normal errors, n = 250 and p = 500."
    headline = "The statistics when the spread is constant"
    sections = {"QQ-plots": figure_one_charts(statistics)}
    return Document("Zhou and Zou's Figure 1", headline, False, [about], sections).to_html()
