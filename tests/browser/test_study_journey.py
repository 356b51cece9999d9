import re

from playwright.sync_api import expect

from npamp_core.simulation.study_file import load_study


def samples_tested(page):
    text = page.get_by_text(re.compile("samples tested")).inner_text()
    return int(re.search(r"([\d,]+) of", text)[1].replace(",", ""))


def test_start_leave_return_stop_and_resume(visit):
    page = visit("/power?replications=2000&test=both")
    expect(page.get_by_text("Refined theory", exact=True)).to_be_visible()
    page.get_by_role("button", name="Simulate").last.click()
    expect(page.get_by_text("AMP test, simulated")).to_be_visible()
    before = samples_tested(page)

    page.get_by_text("10%", exact=True).click()
    page.get_by_role("link", name="Paper").click()
    expect(page.get_by_text("Table 1. Independent covariates")).to_be_visible()
    page.get_by_role("link", name="Power").click()
    expect(page.get_by_text("AMP test, simulated")).to_be_visible()

    page.get_by_role("button", name="Stop").click()
    expect(page.get_by_text("Paused:")).to_be_visible()
    paused = samples_tested(page)
    assert before < paused < 28_000
    with page.expect_download() as download:
        page.get_by_role("button", name="Save study").click()
    assert load_study(download.value.path()).done == paused

    page.get_by_role("button", name="Resume").click()
    expect(page.get_by_role("button", name="Stop")).to_be_visible()
    expect(page.get_by_text(re.compile(rf"^(?!{paused:,} )[\d,]+ of 28,000"))).to_be_visible()
    page.get_by_role("button", name="Stop").click()
    expect(page.get_by_text("Paused:")).to_be_visible()
    assert samples_tested(page) > paused
