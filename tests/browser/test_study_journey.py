import re

from playwright.sync_api import expect

from benchmarks import live_app
from npamp_core.studies.study_file import load_study


def samples_tested(page):
    text = page.get_by_text(re.compile("samples tested")).inner_text()
    return int(re.search(r"([\d,]+) of", text)[1].replace(",", ""))


def test_start_leave_return_stop_save_and_reopen(visit):
    page = visit("/power?replications=2000&test=both&n=100&p=100&level=0.01")
    stop = page.get_by_test_id("stMainBlockContainer").get_by_role("button", name="Stop")
    plot = page.get_by_role("figure", name="Power: theory beside simulation")
    expect(plot.get_by_text("Refined theory")).to_be_visible()
    expect(plot.get_by_text("AMP test, simulated")).to_be_visible()
    expect(page.get_by_text("A first look:")).to_be_visible()
    before = samples_tested(page)
    page.get_by_role("button", name="Simulate more").last.click()
    expect(stop).to_be_visible()

    design = page.get_by_role("combobox", name="Design X")
    live_app.open_menu(design)
    page.get_by_role("option", name="Fixed").click()
    page.get_by_role("button", name="Show it").last.click()
    page.wait_for_url("**design=fresh**")
    expect(design).not_to_have_value(re.compile("Fixed"))
    page.get_by_role("link", name="Paper").click()
    expect(page.get_by_text("Table 1. Independent covariates")).to_be_visible()
    page.get_by_role("link", name="Power").click()
    expect(plot.get_by_text("AMP test, simulated")).to_be_visible()

    stop.click()
    expect(page.get_by_text("Paused:")).to_be_visible()
    paused = samples_tested(page)
    assert before < paused < 28_000
    with page.expect_download() as download:
        page.get_by_role("button", name="Save study").click()
    assert load_study(download.value.path()).done == paused

    def resume_and_stop():
        page.get_by_role("button", name="Resume").click()
        expect(page.get_by_text(re.compile(rf"^(?!{paused:,} )[\d,]+ of 28,000"))).to_be_visible()
        stop.click()
        expect(page.get_by_text("Paused:")).to_be_visible()
        assert samples_tested(page) > paused

    resume_and_stop()
    page.get_by_role("radio", name="Saved study").click()
    page.locator("input[type=file]").set_input_files(download.value.path())
    expect(page.get_by_text(f"Paused: {paused:,} of 28,000")).to_be_visible()
    expect(page.get_by_role("radio", name="1%", exact=True)).to_be_checked()
    resume_and_stop()
    damaged = {"name": "cut.json", "mimeType": "text/plain", "buffer": b'{"format": "npamp-st'}
    page.locator("input[type=file]").set_input_files(damaged)
    expect(page.get_by_test_id("stAlert")).to_contain_text("cut.json could not be opened")
    expect(plot).to_have_count(0)
