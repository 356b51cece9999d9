"""Back and Forward follow an upload's choices, and never lose the file."""

from playwright.sync_api import expect

from benchmarks import live_app
from npamp_core.files.examples import EXAMPLES
from tests.browser.test_your_data_state import WATCH, card, choose, give, press


def test_back_undoes_each_choice_and_keeps_the_file(visit, planted):
    page = visit("/your_data?resamples=99")
    question = page.get_by_text("Which column is the response")

    def go(steps):
        live_app.settle(page)
        page.evaluate("steps => history.go(steps)", steps)

    page.get_by_text("Upload a data file").click()
    give(page, planted, "mine.csv")
    live_app.settle(page)
    page.evaluate(WATCH, ["Which column is the response", "are uneven"])
    press(page, 'Use "y"')
    expect(card(page)).to_contain_text("are uneven")
    assert page.evaluate("window.mixed") is None
    choose(page, "Covariates", "driver")
    expect(card(page)).to_contain_text("y on driver;")
    page.keyboard.press("Escape")

    go(-1)
    expect(card(page)).to_contain_text("y on 8 covariates")
    go(-1)
    expect(question).to_be_visible()
    go(-1)
    expect(page.get_by_role("button", name="Return to mine.csv")).to_be_visible()
    go(3)
    expect(card(page)).to_contain_text("y on driver;")
    choose(page, "Or try public data", EXAMPLES["engel"].title)
    expect(card(page)).to_contain_text("foodexp")
    go(-1)
    expect(card(page)).to_contain_text("y on driver;")
    assert "driver" not in page.url
