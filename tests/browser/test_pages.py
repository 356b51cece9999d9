import ast
import sys
from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from benchmarks import live_app
from npamp_ui.shell.router import TITLES

STREAMLIT_RUN = (sys.executable, "-m", "streamlit", "run", "app.py")
STREAMLIT_RUN += ("--server.headless=true", "--server.port")


def verdict(page):
    return page.locator('[class*="st-key-verdict"]').inner_text()


@pytest.mark.parametrize("stem", TITLES)
def test_each_page_routes_before_it_does_anything_else(stem):
    script = ast.parse((live_app.ROOT / "pages" / f"{stem}.py").read_text(encoding="utf-8"))
    _, imported, called, *_ = map(ast.unparse, script.body)
    assert imported == "from npamp_ui.shell.router import open_page"
    assert called.startswith("open_page(")


@contextmanager
def opened_first_on_a_new_server(visit, stem):
    with live_app.serve(STREAMLIT_RUN) as server:
        page = visit(f"{server.url}/{stem}?n=60&p=80")
        expect(page).to_have_title(f"{TITLES[stem]} · npamp")
        expect(page.get_by_test_id("stTopNavLink")).to_have_text(list(TITLES.values()))
        assert not page.get_by_test_id("stAlertContentError").count()
        assert not page.get_by_text("Page not found").count()
        yield page
        assert "Traceback" not in server.log.read_text()


def test_a_page_opens_by_its_own_link_on_a_new_server(visit):
    with opened_first_on_a_new_server(visit, "power") as page:
        assert urlsplit(page.url).path == "/power"


def test_the_landing_page_opens_by_its_name_and_leads_to_ones_own_data_at_once(visit):
    with opened_first_on_a_new_server(visit, "explore") as page:
        page.set_viewport_size({"width": 1024, "height": 600})
        link = page.get_by_role("link", name="Test your own data, or an example")
        expect(link).to_be_in_viewport(ratio=1)
        link.click()
        expect(page.get_by_role("button", name="Show me an example")).to_be_visible()


def test_a_link_gives_a_colleague_the_same_picture_and_choices_survive(visit):
    page = visit("/explore?errors=t3&n=60&p=80&level=0.1&rho=lots")
    expect(page.get_by_test_id("stAlert")).to_contain_text("rho=lots")
    live_app.move_slider(page, "gamma", 0.7)
    page.get_by_role("button", name="New sample").click()
    page.wait_for_url("**seed=1**")
    live_app.settle(page)
    link, seen = page.url, verdict(page)
    settings = parse_qs(urlsplit(link).query)
    assert (settings["errors"], settings["n"]) == (["t3"], ["60"])
    assert float(settings["gamma"][0]) > 1.5

    for title, shared in (("Power", ("n", "p", "gamma", "level")), ("Your data", ("level",))):
        page.get_by_role("link", name=title).click()
        expect(page).to_have_title(f"{title} · npamp")
        page.wait_for_url(lambda url: "level=" in url and url != link)
        live_app.settle(page)
        there = parse_qs(urlsplit(page.url).query)
        assert all(there[name] == settings[name] for name in shared)
        assert not page.get_by_test_id("stAlertContentError").count()
    page.get_by_role("link", name="Explore").click()
    page.wait_for_url(link)
    live_app.settle(page)
    assert verdict(page) == seen
    expect(page.locator(".st-key-n")).to_contain_text("60")
    live_app.move_slider(page, "p", 0.3)  # which widens the range of the sparsity
    page.wait_for_url(lambda url: "p=80" not in url)
    assert "sparsity=5&" in page.url

    phone = visit(link, width=390, color_scheme="dark")
    assert verdict(phone) == seen
    expect(phone.locator(".stEChartsChart svg")).to_have_count(4)
    assert phone.get_by_test_id("stMain").evaluate("main => main.scrollWidth") <= 390
