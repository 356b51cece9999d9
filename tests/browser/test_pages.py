import sys
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from benchmarks import live_app
from npamp_ui.shell.router import TITLES

STREAMLIT_RUN = (sys.executable, "-m", "streamlit", "run", "app.py")
STREAMLIT_RUN += ("--server.headless=true", "--server.port")
SMALL = {"power": "?n=60&p=80&replications=10", "paper": "?exhibit=table5&replications=10"}


def verdict(page):
    return page.locator('[class*="st-key-verdict"]').inner_text()


@pytest.mark.parametrize("stem", TITLES)
def test_each_page_opens_by_its_own_link_on_a_new_server(visit, stem):
    with live_app.serve(STREAMLIT_RUN) as server:
        page = visit(f"{server.url}/{stem}{SMALL.get(stem, '')}")
        expect(page).to_have_title(f"{TITLES[stem]} · npamp")
        expect(page.get_by_test_id("stTopNavLink")).to_have_text(list(TITLES.values()))
        assert not page.get_by_test_id("stAlertContentError").count()
        assert not page.get_by_text("Page not found").count()
        assert "Traceback" not in server.log.read_text()


def test_a_link_gives_a_colleague_the_same_picture_and_choices_survive(visit):
    page = visit("/explore?errors=t3&n=200&p=lots")
    expect(page.get_by_test_id("stAlert")).to_contain_text("p=lots")
    live_app.move_slider(page, "gamma", 0.7)
    page.get_by_role("button", name="New sample").click()
    page.wait_for_url("**seed=1**")
    live_app.settle(page)
    link, seen = page.url, verdict(page)
    settings = parse_qs(urlsplit(link).query)
    assert (settings["errors"], settings["n"]) == (["t3"], ["200"])
    assert float(settings["gamma"][0]) > 1.5

    page.get_by_role("link", name="Your data").click()
    expect(page.get_by_role("heading", name="Your data")).to_be_visible()
    live_app.settle(page)
    page.get_by_role("link", name="Explore").click()
    page.wait_for_url(link)
    live_app.settle(page)
    assert verdict(page) == seen
    expect(page.locator(".st-key-n")).to_contain_text("200")

    phone = visit(link, width=390, color_scheme="dark")
    assert verdict(phone) == seen
    expect(phone.locator(".stEChartsChart svg")).to_have_count(4)
    assert phone.get_by_test_id("stMain").evaluate("main => main.scrollWidth") <= 390


def test_shared_controls_keep_their_values_from_page_to_page(visit):
    page = visit("/explore?n=60&p=80&level=0.1&seed=4")
    for title, kept in (
        ("Power", {"n": "60", "p": "80", "gamma": "1", "level": "0.1", "taus": "0.2,0.8"}),
        ("Your data", {"level": "0.1"}),
        ("Explore", {"n": "60", "sparsity": "5", "level": "0.1", "seed": "4"}),
    ):
        page.get_by_role("link", name=title).click()
        expect(page).to_have_title(f"{title} · npamp")
        live_app.settle(page)
        settings = parse_qs(urlsplit(page.url).query)
        assert {name: settings[name][0] for name in kept} == kept
        assert not page.get_by_test_id("stAlertContentError").count()
    expect(page.locator(".st-key-n")).to_contain_text("60")

    live_app.move_slider(page, "p", 0.3)  # which widens the range of the sparsity
    page.wait_for_url(lambda url: "p=80" not in url)
    assert "sparsity=5&" in page.url
