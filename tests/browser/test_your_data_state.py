"""The page shows the data and the choices that it uses, whatever the visitor did before."""

import io
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pandas as pd
from playwright.sync_api import expect
from scipy.io import savemat

import npamp_core as npamp
from benchmarks import live_app

LAPTOP = {"width": 1366, "height": 680}
# Records every state of the page in which these texts stand together.
WATCH = """words => new MutationObserver(() => {
    const text = document.querySelector('[data-testid="stMain"]').textContent;
    if (words.every(word => text.includes(word))) window.mixed = text;
}).observe(document.body, {subtree: true, childList: true, characterData: true})"""


def give(page, content, name, box="data"):
    if not isinstance(content, bytes):
        content = content.to_csv(index=False).encode()
    file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
    page.locator(f'[class*="st-key-box-{box}"] input[type=file]').set_input_files(file)


def press(page, name):
    page.get_by_role("button", name=name).click()


def save(page, name):
    live_app.settle(page)
    with page.expect_download() as download:
        page.get_by_test_id("stDownloadButton").get_by_role("button", name=name).click()
    return Path(download.value.path()).read_bytes()


def choose(page, label, option):
    live_app.settle(page)
    live_app.open_menu(page.get_by_role("combobox", name=label).first)
    page.keyboard.press("Control+a")
    page.keyboard.type(option)
    page.get_by_role("option", name=option, exact=True).click()


def card(page):
    return page.locator('[class*="st-key-verdict"]')


def test_a_reload_keeps_an_examples_covariates(visit):
    frame, names = npamp.load_example("tecator").frame, ["x_001", "x_040"]
    expected = npamp.analyze(frame[names], frame["fat"], transform="log", resamples=99)
    page = visit("/your_data?example=tecator&covariates=x_001&resamples=99&transform=log")
    choose(page, "Covariates", "x_040")
    expect(card(page)).to_contain_text("log(fat) on x_001, x_040")
    expect(card(page)).to_contain_text(expected.headline(size=False))
    page.wait_for_url(lambda url: parse_qs(urlsplit(url).query)["covariates"] == ["x_001,x_040"])
    page.reload()
    expect(card(page)).to_contain_text(expected.headline(size=False))
    expect(card(page)).to_contain_text("log(fat) on x_001, x_040")


def test_file_after_file(visit, planted):
    page = visit("/your_data?resamples=99")
    page.set_viewport_size(LAPTOP)
    planted.to_excel(book := io.BytesIO(), index=False)
    give(page, book.getvalue(), "first.xlsx")
    press(page, 'Use "y"')
    expect(page.locator(".st-key-figure-spread .xtitle")).to_have_text("driver")
    expect(page.get_by_role("tab", name="The paper's test")).to_be_in_viewport()
    choose(page, "Covariates", "driver")
    expect(card(page)).to_contain_text("y on driver;")
    assert "driver" not in page.url

    page.evaluate(WATCH, ["in use: ragged.csv", "y on driver"])
    give(page, b"a,b\n" + b"1,2\n3,5\n" * 9 + b"4,5,6\n7,8\n", "ragged.csv")
    error = page.get_by_test_id("stAlertContentError")
    expect(error).to_contain_text("ragged.csv")
    expect(error).to_be_in_viewport()
    assert not page.get_by_test_id("stDownloadButton").count()
    assert "first.xlsx" not in page.get_by_test_id("stMain").inner_text()

    wide = pd.DataFrame(1.0, planted.index[:40], [f"v{k}" for k in range(1500)])
    give(page, wide.assign(v0=planted["a"], v1234=planted["b"]), "wide.csv")
    expect(page.get_by_text("Which column is the response")).to_be_visible()
    choose(page, "Response", "v1234")
    expect(card(page)).to_contain_text('of "v1234"')
    assert page.evaluate("window.mixed") is None
    page.reload()
    expect(page.get_by_test_id("stAlertContentInfo")).to_contain_text("upload it again")


def test_a_remedy_is_undone_and_any_power_can_be_typed(visit):
    page = visit("/your_data?example=engel&resamples=99")
    page.set_viewport_size(LAPTOP)
    headline = card(page).get_by_role("heading")
    first = headline.inner_text()
    page.get_by_role("button", name="Each row's spread").scroll_into_view_if_needed()
    press(page, "Use these weights")
    expect(card(page)).to_contain_text("Applied: weights from the fitted spread")
    expect(headline).to_be_in_viewport(ratio=1)
    assert headline.inner_text() != first
    assert b"guide only" in save(page, "Report")
    press(page, "Undo")
    expect(headline).to_have_text(first)
    expect(card(page)).not_to_contain_text("Applied")

    live_app.settle(page)
    page.get_by_role("combobox", name="Its scale").fill("1/4")
    page.keyboard.press("Enter")
    expect(card(page)).to_contain_text("foodexp^0.25")
    page.wait_for_url("**transform=1%2F4**")


def test_saved_settings_bring_back_a_response_in_another_array(visit, planted):
    arrays = {"X": planted[["trend", "driver"]].to_numpy(), "out": planted[["y"]].to_numpy()}
    savemat(file := io.BytesIO(), arrays)
    page = visit("/your_data?resamples=99")
    give(page, file.getvalue(), "a.mat")
    choose(page, "The response is in", "out")
    press(page, 'Use "out"')
    expect(card(page)).to_contain_text("are uneven")
    page.get_by_text("Save or load settings").click()
    settings, said = save(page, "Save settings"), card(page).inner_text()

    later = visit("/your_data")
    give(later, settings, "mine.json", "settings")
    expect(later.get_by_text("wait for their data")).to_be_visible()
    give(later, file.getvalue(), "a.mat")
    expect(card(later)).to_have_text(said, use_inner_text=True)
