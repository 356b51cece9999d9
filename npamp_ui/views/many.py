"""Many responses: from one or two tables to a scan, and to each response's own verdict."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import streamlit as st

from npamp_core.arrays import Progress
from npamp_core.errors import AmbiguousInput, InputError
from npamp_core.quoting import listed
from npamp_core.report import answer_view, scan_view
from npamp_core.report.export.tables import to_csv
from npamp_core.report.figures.style import Chart
from npamp_core.report.prose.scan import scan_lines
from npamp_core.selection.many import ManySelection, one_table, select_many, two_tables
from npamp_core.selection.pairing import UnpairedError
from npamp_core.selection.source import Source
from npamp_core.verdict.scan.many import Scan, analyze_many
from npamp_ui.shell import jobs, start_up
from npamp_ui.shell.text import plain, show_list
from npamp_ui.widgets import controls
from npamp_ui.widgets.charts import reveal, show_chart
from npamp_ui.widgets.display import download, fresh_place, report_downloads, show_verdict
from npamp_ui.widgets.reading import TableFold, table_fold
from npamp_ui.widgets.uploads import Upload, file_box

Sources = tuple[Source, Source | None]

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
        help = "For amounts whose spread grows with their mean. Zeros get a small shift."
        transform = "log" if controls.toggle("logs", "Take logarithms", False, help=help) else None
        help = "By default a plain code for a missing value, such as -999, is taken as missing."
        keeps_codes = controls.toggle("numbers", "Keep every number", False, help=help)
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
        previews, choices, results = st.container(gap="xsmall"), st.container(), st.container()
        codes = "none" if keeps_codes else st.session_state.get(f"_many-codes-{key}", ())
        keywords = {"level": level, "transform": transform, "missing_codes": codes}
        try:
            with choices:
                pattern = st.session_state.get(f"many-responses-{key}", "")
                by_position = bool(st.session_state.get(f"many-position-{key}"))
                if len(files) == 2 and by_position:
                    _position_control(key)
            with previews:
                sources, fold = _read(files, _entries(pattern), by_position)
            with choices:
                chosen = _choices(sources, key) | {"by_position": by_position}
            with results:
                _scan_and_show(sources, chosen, keywords, fold, key)
        except UnpairedError as error:
            results.warning(plain(error))
            with results:
                _position_control(key)
        except InputError as error:
            with results:
                _show_error(error, key)


def _show_error(error: InputError, key: Hashable) -> None:
    """A question about a code gets a button for each answer."""
    asked = error.answers if isinstance(error, AmbiguousInput) else {}
    answers = {
        label: own["missing_codes"] for label, own in asked.items() if "missing_codes" in own
    }
    (st.warning if answers else st.error)(plain(error))
    for label, codes in answers.items():
        st.button(label, on_click=st.session_state.update, args=({f"_many-codes-{key}": codes},))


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


def _read(
    files: dict[str, Upload], named: list[str], by_position: bool
) -> tuple[Sources, TableFold | None]:
    """The tables, and the covariates' fold."""
    if not files:
        example = jobs.compute("many-example", None, lambda _: Source.from_example("tecator"))
        return (example, None), None
    with table_fold(files["covariates"], "the covariates") as first:
        if "responses" not in files:
            first.source = one_table(first.reader, named)
            first.source = first.reader.typed(first.source)
            return (first.source, None), first
        with table_fold(files["responses"], "the responses") as second:
            first.source, second.source = two_tables(first.reader, second.reader, by_position)
            return (first.source, second.source), first


def _position_control(key: Hashable) -> None:
    st.checkbox(
        "Pair the samples by position",
        key=f"many-position-{key}",
        help="Only if both files list the same samples in the same order.",
        persist_state="session",
    )


def _entries(pattern: str) -> list[str]:
    return [entry.strip() for entry in pattern.split(",") if entry.strip()]


def _scan_and_show(
    sources: Sources,
    chosen: dict[str, Any],
    keywords: dict[str, Any],
    fold: TableFold | None,
    files: Hashable,
) -> None:
    key = files, *(source.call for source in sources if source), repr([chosen, keywords])
    with fresh_place("scan", key):
        if not (chosen["responses"] or chosen["covariates"] or chosen["spread"] or sources[1]):
            st.info("Which columns are the responses? Name them above, or upload a second file.")
            return
        data = select_many(*sources, **chosen)
        keywords = keywords | {"spread": chosen["spread"] or None}
        start_up.wait_for_kernels()
        scan = jobs.compute(
            "many",
            key,
            lambda progress: analyze_many(data.X, data.Y, progress=progress, **keywords),
        )
        _show_answer(scan, data, scan_view.scan_script(data, keywords), fold)
        _show_responses(scan, data, key)


def _choices(sources: Sources, key: Hashable) -> dict[str, Any]:
    """The controls belong to the files, so that no choice reaches the next ones."""
    names, second = sources[0].table.frame.columns.tolist(), sources[1]
    among_responses = second.table.frame.columns.tolist() if second else []
    offered = [*names[:_MOST_OFFERED], *names[-20:], *among_responses[:5], *among_responses[-5:]]
    unwanted = {source.table.detected.row_labels for source in sources if source}
    offered = [name for name in dict.fromkeys(offered) if name not in unwanted]
    places = st.columns(3)
    pattern = places[0].text_input(
        "Responses",
        "x_*" if sources[0].example else "",
        key=f"many-responses-{key}",
        placeholder="All of the second file" if sources[1] else "gene_*",
        help="Names, patterns such as gene_*, or ranges such as g1:g900, with commas between.",
        persist_state="session",
    )
    chosen = {"responses": _entries(pattern)}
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


def _pick(position: int) -> None:
    st.session_state["_many_picked"] = position
    reveal("many-own")


def _show_answer(scan: Scan, data: ManySelection, code: str, fold: TableFold | None) -> None:
    headline, *lines = scan_lines(scan, data.in_order)
    with show_verdict(headline, bool(scan.found)):
        show_list(lines)
        with st.container(horizontal=True):
            if fold and (groups := list(scan.likely_groups)):
                st.button(
                    plain(f"Take {listed(groups, 2)} as a factor"),
                    on_click=fold.set_factors,
                    args=(groups,),
                    help="Test every difference among its groups.",
                )
            if scan.follow_the_mean:
                st.button(
                    "Test the logarithms",
                    on_click=controls.set_values,
                    args=({"logs": True},),
                    help="Switches on Take logarithms in the sidebar.",
                )
            report_downloads(
                lambda: scan_view.scan_report(scan, data, code).to_html(), lambda: code
            )


def _show_responses(scan: Scan, data: ManySelection, key: Hashable) -> None:
    for column, chart in zip(
        st.columns(2, gap="medium"), scan_view.scan_charts(scan), strict=False
    ):
        with column:
            show_chart(chart, chart.title[:2], _pick)
    table = scan_view.scan_table(scan)
    positions = table.index.tolist()

    def clicked() -> None:
        for row, _ in st.session_state["many-table"]["selection"]["cells"]:
            _pick(positions[row])

    st.caption("Click a point or a row for that response's own verdict.")
    numeric = table.select_dtypes("number").columns
    numbers = {name: st.column_config.NumberColumn(format="%.3g") for name in numeric}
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
        _show_one(scan, table["Response"][picked], key)
    if notes := [*data.notes, *scan.notes]:
        with st.expander(f"What was done to the data ({len(notes)})"):
            show_list(notes)


def _show_one(scan: Scan, name: str, key: Hashable) -> None:
    def work(progress: Progress) -> tuple[list[str], Chart]:
        progress(0.1, "Analysing that response")
        analysis = scan[name]
        chart = answer_view.spread_charts(analysis, most=1)[0]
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
