import runpy

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from benchmarks import live_app

# Markdown, HTML, Plotly and a spreadsheet would each make something else of this name.
NAME = "=![a](/a.png) </script><a href='/x'>b</a> www.a.test :smile: **$c$** -> @d"


def click_point(page, chart, position):
    """Click the marker of the covariate at `position`."""
    plot = page.locator(f".st-key-chart-{chart} .js-plotly-plot")
    plot.scroll_into_view_if_needed()
    x, y = plot.evaluate(
        """(plot, position) => {
            const marks = [...plot.querySelectorAll(".point")];
            const box = marks.find(m => m.__data__.data === position).getBoundingClientRect();
            return [box.x + box.width / 2, box.y + box.height / 2];
        }""",
        position,
    )
    page.mouse.move(x, y)
    expect(plot.locator(".hovertext")).to_be_visible()
    page.mouse.click(x, y)


def save(page, button, folder):
    with page.expect_download() as download:
        button.click()
    path = folder / download.value.suggested_filename
    download.value.save_as(path)
    return path


def test_from_an_upload_to_a_report(visit, planted, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    planted.rename(columns={"driver": NAME}).to_csv("survey.csv", index=False)
    page = visit("/your_data?resamples=99")
    page.get_by_test_id("stMain").locator("input[type=file]").first.set_input_files(
        tmp_path / "survey.csv"
    )
    page.get_by_role("button", name='Use "y"').click()
    card = page.locator(".st-key-verdict-found")
    expect(card).to_contain_text("are uneven")
    live_app.settle(page)
    main = page.get_by_test_id("stMain")
    assert f'The spread grows with "{NAME[:50]}' in main.inner_text()
    page.get_by_role("tab", name="The paper's test").click()
    expect(page.locator(".st-key-chart-pvalue-map")).to_be_in_viewport()
    live_app.settle(page)
    assert not main.locator("img, a:visible, .katex").count()
    axis_titles = page.locator(".st-key-chart-residuals .xtitle")
    expect(axis_titles).to_contain_text(NAME[:50])

    # Lists, since Streamlit can keep the old plot beside the new one for a moment.
    click_point(page, "pvalue-map", 0)
    expect(axis_titles).to_have_text(["trend"])
    live_app.settle(page)
    table, first_row = page.locator(".st-key-covariates-amp .dvn-scroller"), {"x": 60, "y": 52}
    table.hover(position=first_row)
    live_app.settle(page)  # the grid learns where it is only after it has scrolled into view
    table.click(position=first_row)
    expect(axis_titles).to_contain_text([NAME[:50]])
    live_app.settle(page)
    expect(axis_titles).to_have_count(1)

    def download(name):
        buttons = page.get_by_test_id("stDownloadButton").get_by_role("button", name=name)
        return save(page, buttons.last, tmp_path)

    assert f"'{NAME}" in download("CSV").read_text(encoding="utf-8-sig")
    assert download("LaTeX").read_text(encoding="utf-8").startswith(r"\begin{tabular}")
    svg = page.locator(".st-key-figure-pvalue-map").get_by_role("button", name="SVG")
    assert "<svg" in save(page, svg, tmp_path).read_text("utf-8")
    analysis = runpy.run_path(str(download("Python script")))["analysis"]
    assert analysis.headline(size=False) in card.inner_text()
    page.get_by_role("tab", name="What to do").click()
    weights = pd.read_csv(download("Each row's spread and weight"))["weight"]
    np.testing.assert_allclose(weights, analysis.spread_table()["weight"])

    report = visit(download("Report").as_uri(), offline=True)
    expect(report.locator(".verdict h2")).to_have_text(analysis.headline(size=False))
    for fold in report.locator("summary").all():
        fold.click()
    expect(report.locator(".js-plotly-plot")).to_have_count(report.locator("figure").count())
    expect(report.get_by_role("cell", name=NAME).first).to_be_visible()
    assert report.locator("figure").count() >= 6
    assert not report.locator("img, a[href]").count()
    for heading in ("Methods", "Versions", "Data and settings", "Notes"):
        expect(report.get_by_role("heading", name=heading)).to_be_visible()

    stranger = visit("/your_data", alone=True)
    assert "survey.csv" not in stranger.locator("body").inner_text()
