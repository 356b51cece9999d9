"""Many responses: from one or two tables to a scan, and to each response's own verdict."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import streamlit as st

from npamp_core.arrays import Progress
from npamp_core.errors import InputError
from npamp_core.report import answer_view, scan_view
from npamp_core.report.export.tables import to_csv, without_zero_pvalues
from npamp_core.report.figures.style import Chart
from npamp_core.selection.many import ManySelection, facing, select_many
from npamp_core.selection.source import Source
from npamp_core.verdict.scan.many import Scan, analyze_many
from npamp_ui.shell import jobs, start_up
from npamp_ui.shell.text import plain, show_list
from npamp_ui.widgets import controls
from npamp_ui.widgets.charts import reveal, show_chart
from npamp_ui.widgets.display import download, fresh_place, report_downloads, show_verdict
from npamp_ui.widgets.uploads import Upload, file_box

_MOST_OFFERED = 1000
_EXAMPLE = "Tecator's meats. Does the spread of 100 absorbances change with the fat content?"
_BOXES = {
    "covariates": (
        "Covariates, such as a sample sheet",
        "A row for each sample. The responses may be in this file too.",
    ),
    "responses": (
        "Responses, if they are in a second file",
        "Genes may be in rows or in columns. Samples are matched by their names.",
    ),
}


def show_many() -> None:
    rates = {"0.01": "1%", "0.05": "5%", "0.1": "10%"}
    with st.sidebar:
        help = "The share of the responses found that may be false alarms."
        level = float(controls.choice("rate", "False discovery rate", rates, "0.05", help=help))
        example = controls.toggle("spectra", "Use an example", False, help=_EXAMPLE)
    files = {} if example else _files()
    key = example, *(file.key for file in files.values())
    boxes = st.container()
    with fresh_place("many", key):
        with boxes:
            _file_boxes(files)
        if not (example or "covariates" in files):
            st.markdown("Upload the covariates, or switch on **Use an example** in the sidebar.")
            return
        if example:
            st.markdown(f"**Data in use:** {_EXAMPLE}")
        try:
            _scan_and_show(_read(files), level, key)
        except InputError as error:
            st.error(plain(error))


def _files() -> dict[str, Upload]:
    files: dict[str, Upload] = st.session_state.setdefault("_many_files", {})
    return files


def _take(role: str, upload: Upload) -> None:
    _files()[role] = upload
    controls.set_values({"spectra": False})


def _put_away(role: str) -> None:
    _files().pop(role, None)


def _file_boxes(files: dict[str, Upload]) -> None:
    for place, (role, (label, help)) in zip(st.columns(2), _BOXES.items(), strict=True):
        with place:
            if role not in files:
                file_box(f"many-{role}", label, help, partial(_take, role))
                continue
            with st.container(horizontal=True, vertical_alignment="center", wrap=False):
                st.markdown(f"**{role.capitalize()}: {plain(files[role].name)}**")
                remove = partial(_put_away, role)
                st.button("Change", f"change-{role}", "Put this file away.", on_click=remove)


def _read(files: dict[str, Upload]) -> tuple[Source, Source | None]:
    if not files:
        return jobs.compute("many-example", None, lambda _: Source.from_example("tecator")), None
    source, second = files["covariates"].read({}), files.get("responses")
    return source, facing(source, lambda **options: second.read(options)) if second else None


def _scan_and_show(sources: tuple[Source, Source | None], level: float, files: Hashable) -> None:
    chosen = _choices(sources, files)
    key = files, repr(chosen), level
    spread = chosen.pop("spread")
    with fresh_place("scan", key):
        if not (chosen["responses"] or sources[1]):
            st.info("Which columns are the responses? Name them above, or upload a second file.")
            return
        data = select_many(*sources, **chosen)
        start_up.wait_for_kernels()
        scan = jobs.compute("many", key, partial(_scan, data, spread, level))
        _show_scan(
            scan, data, scan_view.scan_script(data, {"spread": spread or None, "level": level}), key
        )


def _choices(sources: tuple[Source, Source | None], key: Hashable) -> dict[str, Any]:
    """The controls belong to the files, so that no choice reaches the next ones."""
    names = sources[0].table.frame.columns.tolist()
    offered = list(dict.fromkeys([*names[:_MOST_OFFERED], *names[-20:]]))
    places = st.columns(3)
    pattern = places[0].text_input(
        "Responses",
        "x_*" if sources[0].example else "",
        key=f"many-responses-{key}",
        placeholder="All of the second file" if sources[1] else "gene_*",
        help="Names, patterns such as gene_*, or ranges such as g1:g900, with commas between.",
        persist_state="session",
    )
    chosen = {"responses": [entry.strip() for entry in pattern.split(",") if entry.strip()]}
    for place, name, label, help in (
        (places[1], "covariates", "Covariates", "Each response's mean adjusts for these."),
        (places[2], "spread", "Test the spread along", "Some of the covariates, or all."),
    ):
        chosen[name] = place.multiselect(
            label,
            offered,
            key=f"many-{name}-{key}",
            placeholder="All",
            help=help,
            persist_state="session",
        )
    return chosen


def _scan(data: ManySelection, spread: list[str], level: float, progress: Progress) -> Scan:
    return analyze_many(data.X, data.Y, spread=spread or None, level=level, progress=progress)


def _pick(position: int) -> None:
    st.session_state["_many_picked"] = position
    reveal("many-own")


def _show_scan(scan: Scan, data: ManySelection, code: str, key: Hashable) -> None:
    headline, *lines = scan.summary().splitlines()
    with show_verdict(headline, bool(scan.found)):
        if lines:
            show_list(lines)
        report_downloads(lambda: scan_view.scan_report(scan, data, code).to_html(), lambda: code)
    for column, chart in zip(
        st.columns(2, gap="medium"), scan_view.scan_charts(scan), strict=False
    ):
        with column:
            show_chart(chart, chart.title[:2], _pick)
    table = without_zero_pvalues(scan.to_frame()).reset_index().sort_values("pvalue")
    positions = table.index.tolist()

    def clicked() -> None:
        for row, _ in st.session_state["many-table"]["selection"]["cells"]:
            _pick(positions[row])

    st.caption("Click a point or a row for that response's own verdict.")
    numbers = {name: st.column_config.NumberColumn(format="%.3g") for name in table.columns[1:6]}
    st.dataframe(
        table,
        hide_index=True,
        height=min(35 * len(table) + 38, 318),
        column_config=numbers,
        key="many-table",
        on_select=clicked,
        selection_mode="single-cell",
        alt="Each response's p-value, ratio and driver",
    )
    help = "The whole table, with every digit."
    download("CSV", lambda: to_csv(scan.to_frame()), "responses.csv", "text/csv", help=help)
    if st.session_state.get("_many_key") != key:
        st.session_state.update(_many_key=key, _many_picked=None)
    if (picked := st.session_state["_many_picked"]) is not None:
        _show_one(scan, table["response"][picked], key)
    if notes := [*data.notes, *scan.notes]:
        with st.expander(f"What was done to the data ({len(notes)})"):
            show_list(notes)


def _show_one(scan: Scan, name: str, key: Hashable) -> None:
    def work(progress: Progress) -> tuple[list[str], Chart]:
        progress(0.1, "Analysing that response")
        analysis = scan[name]
        chart = answer_view.spread_charts(analysis)[0]
        return analysis.summary().splitlines(), chart

    try:
        (headline, *lines), chart = jobs.compute("many-one", (key, name), work)
    except InputError as error:
        st.error(plain(error))
        return
    left, right = st.columns(2, gap="medium")
    with left, st.container(border=True):
        st.subheader(plain(headline), anchor=False)
        show_list([*lines, "This p-value does not allow for the other responses."])
    with right:
        show_chart(chart, "many-own")
