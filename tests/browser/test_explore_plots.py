"""Points are sought where a reader would: by the labels on the axes."""

from xml.etree import ElementTree

import numpy as np
from playwright.sync_api import expect

import npamp_core as npamp
from benchmarks import live_app
from npamp_ui.widgets.scenario_controls import Experiment


def pvalues(**settings):
    experiment = Experiment(**settings)
    return npamp.amp_test(*experiment.scenario().sample(experiment.seed), resamples=0).pvalue


def plot(page, name):
    return page.locator(f".st-key-chart-{name} .stEChartsChart")


def click_covariate(page, j, pvalue):
    chart = plot(page, "pvalue-map-amp")
    chart.scroll_into_view_if_needed()

    def middle(label):
        box = chart.locator("svg").get_by_text(label, exact=True).bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    x100, x200, y1, y01 = middle("100")[0], middle("200")[0], middle("1")[1], middle("0.01")[1]
    x = x100 + (j + 1 - 100) / 100 * (x200 - x100)
    y = y1 - np.log10(pvalue) / 2 * (y01 - y1)
    page.mouse.move(x, y)
    tooltip = chart.locator("div", has_text="T =").last
    expect(tooltip).to_contain_text(f"x{j + 1}\nT =")
    expect(tooltip).to_contain_text(f"p = {pvalue:.2g},")
    page.mouse.click(x, y)
    expect(plot(page, "errors").locator("svg")).to_contain_text(f"x{j + 1}")
    expect(page.locator(".st-key-figure-slopes")).to_contain_text(f"Slope of x{j + 1} by")
    expect(plot(page, "slopes")).to_be_in_viewport()
    page.wait_for_url(lambda url: f"picked=x{j + 1}" in url.split("&"))
    live_app.settle(page)


def loneliest(pvalue, among):
    """The covariate whose point no other point covers."""
    spots = np.column_stack([np.arange(pvalue.size), 40 * np.log10(pvalue)])
    gaps = np.sort(np.linalg.norm(spots[:, None] - spots, axis=2))[:, 1]
    return np.flatnonzero(among)[gaps[among].argmax()]


def test_each_click_on_the_map_shows_the_covariate_under_it(visit):
    page, pvalue = visit("/"), pvalues()
    quiet, flagged = loneliest(pvalue, pvalue > 0.05), np.argsort(pvalue)[1]
    for j in (quiet, flagged, quiet):
        click_covariate(page, j, pvalue[j])
    page.go_back()
    expect(plot(page, "errors").locator("svg")).to_contain_text(f"x{flagged + 1}")
    live_app.settle(page)

    # The selection outlives the sample, and the map can leave the page and come back.
    page.get_by_role("button", name="New sample").click()
    page.wait_for_url("**seed=1**")
    live_app.settle(page)
    pvalue = pvalues(seed=1)
    quiet, flagged = loneliest(pvalue, pvalue > 0.05), np.argsort(pvalue)[1]
    click_covariate(page, flagged, pvalue[flagged])
    for label, test in (("Score test", "score"), ("AMP test", "amp")):
        page.locator(".st-key-test").get_by_text(label, exact=True).click()
        page.wait_for_url(f"**test={test}**")
        live_app.settle(page)
    click_covariate(page, quiet, pvalue[quiet])


def test_a_dark_page_follows_quick_changes_and_saves_a_plot_with_dark_text(visit):
    page = visit("/?test=both&n=100&p=100", color_scheme="dark")
    slider = page.locator(".st-key-gamma")
    slider.locator("input").focus()
    for _ in range(8):  # each is sent before the answer to the last one arrives
        page.keyboard.press("ArrowRight")
        page.wait_for_timeout(50)
    page.wait_for_url("**gamma=1.4&**")
    live_app.settle(page)
    assert slider.get_by_test_id("stSliderThumbValue").inner_text() == "1.40×"
    assert "gamma=1.4&" in page.url

    expect(page.locator(".stEChartsChart svg")).to_have_count(6)
    chart = plot(page, "qq-plot-amp")
    label = chart.get_by_text("Statistic T")
    ink = page.locator("h1").evaluate("title => getComputedStyle(title).color")
    expect(label).to_have_css("fill", ink)
    fetched = page.evaluate("performance.getEntriesByType('resource').map(file => file.name)")
    assert any("ECharts" in name for name in fetched)
    assert not any("Plotly" in name for name in fetched)
    for test in ("amp", "score"):
        tops = [
            plot(page, f"{kind}-{test}").bounding_box()["y"] for kind in ("pvalue-map", "qq-plot")
        ]
        assert tops[0] == tops[1]

    with page.expect_download() as download:
        page.locator(".st-key-figure-qq-plot-amp").get_by_role("button", name="SVG").click()
    texts = ElementTree.parse(download.value.path()).findall(".//{*}text")
    assert {"QQ-plot: AMP test", "Statistic T", "95% band"} <= {text.text for text in texts}
    assert all("fill: rgb(31, 39, 51)" in text.get("style") for text in texts)
