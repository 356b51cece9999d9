"""Where the app's script and pages are: in the package if installed, else beside it."""

import json
from functools import cache
from pathlib import Path

import streamlit

SHELL = Path(__file__).resolve().parent
PACKAGE = SHELL.parent
SITE = PACKAGE / "site" if (PACKAGE / "site").is_dir() else PACKAGE.parent


@cache
def figure_script() -> str:
    """The script behind each figure's buttons, told where Streamlit serves its copy of Plotly."""
    static = Path(streamlit.__file__).with_name("static")
    found = [path.relative_to(static).as_posix() for path in static.rglob("PlotlyChart.*.js")]
    source = (SHELL / "figures.js").read_text(encoding="utf-8")
    return f"<script>{{ const PLOTLY_FILES = {json.dumps(found)};\n{source}}}</script>"
