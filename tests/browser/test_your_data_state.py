"""The page shows the data and the choices that it uses, whatever the visitor did before."""

from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

import npamp_core as npamp
from benchmarks import live_app


def give(page, frame, name):
    if (fold := page.get_by_text("Change the data, or see")).count():
        fold.click()
    file = {"name": name, "mimeType": "text/csv", "buffer": frame.to_csv(index=False).encode()}
    page.get_by_test_id("stMain").locator("input[type=file]").first.set_input_files(file)
    expect(page.get_by_text("Data in use")).to_have_text([f"Data in use: {name}."])
    live_app.settle(page)


def choose(page, label, *options):
    for option in options:
        page.get_by_role("combobox", name=label).first.click()
        page.keyboard.type(option)
        page.get_by_role("option", name=option, exact=True).click()
        live_app.settle(page)
    page.keyboard.press("Escape")


def card(page):
    return page.locator('[class*="st-key-verdict"]')


def test_a_reload_keeps_an_examples_covariates(visit):
    frame, names = npamp.load_example("tecator").frame, ["x_001", "x_040"]
    expected = npamp.analyze(frame[names], frame["fat"], transform="log", resamples=99)
    page = visit("/your_data?example=tecator&covariates=x_001&resamples=99&transform=log")
    choose(page, "Covariates", "x_040")
    expect(card(page)).to_contain_text(expected.headline(size=False))
    assert parse_qs(urlsplit(page.url).query)["covariates"] == ["x_001,x_040"]
    page.reload()
    expect(card(page)).to_contain_text(expected.headline(size=False))
    expect(card(page)).to_contain_text("log(fat) on x_001, x_040")


@pytest.mark.usefixtures("growth")
def test_the_papers_steps_end_with_the_papers_data(visit, planted):
    page = visit("/your_data?example=growth&covariates=gdpsh465,bmp1l&resamples=99")
    page.get_by_role("button", name="Repeat the paper's analysis").click()
    expect(card(page)).to_contain_text("on 8 covariates")
    live_app.settle(page)
    give(page, planted[["trend", "driver", "y"]], "mine.csv")
    expect(card(page)).to_contain_text("y on trend, driver;")
    assert "preset=standard" in page.url


def test_one_line_names_the_file_in_use_and_its_columns_stay_out_of_the_address(visit, planted):
    page = visit("/your_data?resamples=99")
    page.set_viewport_size({"width": 1280, "height": 720})
    give(page, planted, "first.csv")
    plot = page.locator(".st-key-figure-spread")
    expect(plot.locator(".xtitle")).to_have_text("driver")
    for box in (card(page).bounding_box(), plot.bounding_box()):
        assert box["y"] + box["height"] <= 720

    choose(page, "Covariates", "driver")
    expect(card(page)).to_contain_text("y on driver;")
    assert "driver" not in page.url
    page.get_by_role("link", name="Paper").click()
    expect(page.get_by_role("heading", name="Your data")).to_have_count(0)
    page.get_by_role("link", name="Your data").click()
    expect(page.get_by_text("Data in use")).to_have_text(["Data in use: first.csv."])
    expect(card(page)).to_contain_text("y on driver;")
    live_app.settle(page)

    page.get_by_text("Change the data, or see").click()
    short = {"name": "short.csv", "mimeType": "text/csv", "buffer": b"a,b\n1,2\n"}
    page.get_by_test_id("stMain").locator("input[type=file]").first.set_input_files(short)
    expect(page.get_by_test_id("stAlertContentError")).to_contain_text("short.csv")
    expect(page.get_by_text("Data in use")).to_have_text(["Data in use: first.csv."])
    expect(page.get_by_test_id("stFileUploader").get_by_text("short.csv")).to_have_count(0)
    live_app.settle(page)
    page.reload()
    expect(page.get_by_test_id("stAlertContentInfo")).to_contain_text("upload it again")
