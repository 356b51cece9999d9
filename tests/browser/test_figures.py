import struct
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import expect
from plotly.offline import get_plotlyjs

import npamp_core as npamp
from benchmarks import live_app
from npamp_core.report.figures.statistics import pvalue_map
from npamp_ui.views.learn.catalogue import LESSONS

TITLE = "Power: theory beside simulation"
BOXES = "all => all.map(each => each.getBoundingClientRect().toJSON())"


def apart(a, b):
    sides = (("right", "left"), ("bottom", "top"))
    return any(a[end] <= b[start] or b[end] <= a[start] for end, start in sides)


def font_size(text):
    return float(text.evaluate("text => parseFloat(getComputedStyle(text).fontSize)"))


def test_the_power_curve_goes_full_screen_and_is_saved_with_a_whole_legend(visit):
    page = visit("/power?test=both&n=60&p=40&replications=10")
    expect(page.get_by_text("Finished:")).to_be_visible()
    figure, stage = page.locator(".st-key-figure-power-curve"), page.get_by_role("dialog")
    usual = font_size(figure.locator(".xtitle"))
    figure.get_by_role("button", name="Full screen").click()
    expect(stage.get_by_role("heading")).to_have_text(TITLE)
    assert font_size(stage.locator(".xtitle")) > 1.4 * usual
    stage.get_by_role("button", name="Close").click()
    expect(stage).to_have_count(0)

    saved = {}
    for kind in ("SVG", "PNG"):
        with page.expect_download() as download:
            figure.get_by_role("button", name=kind).click()
        name = f"npamp-power-theory-beside-simulation.{kind.lower()}"
        assert download.value.suggested_filename == name
        saved[kind] = Path(download.value.path()).read_bytes()
    assert struct.unpack(">II", saved["PNG"][16:24]) == (2400, 1350)

    viewer = visit("about:blank")  # without the app's font
    viewer.set_content(saved["SVG"].decode())
    expect(viewer.locator(".gtitle")).to_have_text(TITLE)
    (frame,) = viewer.locator(".legend > .bg").evaluate_all(BOXES)
    entries = viewer.locator(".legendtext").evaluate_all(BOXES)
    others = viewer.locator(".gtitle, .xtitle, .legendlines path, .legendpoints path")
    assert len(entries) == 4
    assert all(entry["right"] <= frame["right"] <= 1200 for entry in entries)
    assert all(apart(a, b) for a, b in combinations(entries, 2))
    assert all(apart(a, b) for a in entries for b in others.evaluate_all(BOXES))


def test_every_point_of_a_map_has_its_label_at_any_width(visit):
    names = "mpg rep78 headroom trunk weight length turn displacement gear_ratio foreign=Foreign"
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(74, 10)), columns=names.split())
    figure = pvalue_map(npamp.score_test(X, rng.normal(size=74)), 0.05, "map").figure
    page = visit("about:blank")
    page.add_script_tag(content=get_plotlyjs())
    for width in (340, 520, 800):
        page.set_content(f'<div id="plot" style="width: {width}px"></div>')
        page.evaluate("figure => Plotly.newPlot('plot', JSON.parse(figure))", figure.to_json())
        labels = page.locator(".xtick text:visible").evaluate_all(BOXES)
        assert len(labels) == 10
        assert all(label["right"] <= width + 8 for label in labels)  # 8 is the page's margin


def test_each_lesson_fits_a_projector(visit):
    page = visit("/learn")
    parts = page.locator('.stPlotlyChart, [class*="st-key-verdict"], [data-testid="stColumn"]')
    for number, lesson in enumerate(LESSONS.values()):
        if number:
            page.get_by_role("button", name="Next").first.click()
        expect(page.get_by_role("heading", name=lesson.title)).to_be_visible()
        for width, height in ((1024, 768), (1280, 720)):
            page.set_viewport_size({"width": width, "height": height})
            live_app.settle(page)
            bottom = max(box["bottom"] for box in parts.evaluate_all(BOXES))
            assert bottom <= height, (lesson.title, width)


def test_the_page_follows_a_moving_chart_until_the_visitor_acts(visit):
    page = visit("/your_data", alone=True)  # the clock would stop for every tab of the profile
    page.clock.install()
    page.clock.pause_at(page.evaluate("Date.now() / 1000") + 600)
    page.evaluate("""() => {
        const main = document.querySelector('[data-testid="stMainBlockContainer"]');
        main.insertAdjacentHTML("beforeend", "<p class='st-key-chart-far'>A chart</p>");
    }""")
    chart = page.locator(".st-key-chart-far")

    def follows(depth):
        chart.evaluate(f"chart => chart.style.marginTop = '{depth}px'")
        page.clock.run_for(200)
        return chart.bounding_box()["y"] < page.viewport_size["height"]

    page.evaluate("npampReveal('far')")
    assert follows(2000)
    assert follows(4000)
    page.mouse.click(900, 400)
    assert not follows(6000)
