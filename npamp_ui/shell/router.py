"""Navigation, and what every page gets: style, links, and messages in place of tracebacks."""

import logging
from contextvars import ContextVar
from typing import Any

import streamlit as st

from npamp_core.errors import InputError
from npamp_ui.shell import jobs, links, start_up
from npamp_ui.shell.internals import forbid_address_lookup
from npamp_ui.shell.site_files import SHELL, SITE, page_script
from npamp_ui.shell.text import plain
from npamp_ui.shell.turns import Stopped, Turn

# A page's address is its file's stem. The first is also the landing page.
TITLES = {
    "explore": "Explore",
    "your_data": "Your data",
    "many": "Many responses",
    "power": "Power",
    "paper": "Paper",
    "learn": "Learn",
}

_routed: ContextVar[bool] = ContextVar("routed", default=False)


def open_page(title: str, lead: str, *, invites: bool = False) -> None:
    """Start a page. On a new server Streamlit skips app.py, so route first where it did.

    A page that `invites` leads on to the visitor's own data.
    """
    if not _routed.get():
        route()
        st.stop()
    with st.container(horizontal=True, key="page-head"):
        st.title(title, anchor=False, width="content")
        if lead:
            st.markdown(lead, width="content")
        if invites:
            with st.container(key="invitation", width="content"):
                label = "Test your own data, or an example"
                st.page_link("pages/your_data.py", label=label, icon=":material/upload:")
    with st.container(key="phone-hint"):
        st.caption("Other pages and more settings are behind » above.")
    st.session_state["_link_notice"] = st.container()
    start_up.wait_for_imports()


def route() -> None:
    """Run the page that the address names."""
    forbid_address_lookup()
    start_up.begin()
    page = st.navigation(_pages(), position="top")
    icon = str(SHELL / "icon.svg")
    st.set_page_config(f"{page.title} · npamp", page_icon=icon, layout="wide")
    st.html(SHELL / "page.css")
    st.container(key="scripts").html(page_script(), unsafe_allow_javascript=True)
    st.logo(str(SHELL / "logo.svg"), size="large")
    st.session_state["_page"] = page.title
    links.begin_run(page.title)
    complete = _run(page)
    jobs.stop_abandoned(page.title)
    links.end_run(st.session_state.pop("_link_notice", None) or st.container(), complete)


def _run(page: Any) -> bool:
    """Whether the page ran to its end."""
    token = _routed.set(True)
    try:
        with Turn(quick=True).taken():
            page.run()
        return True
    except Stopped:
        st.rerun()  # for a visitor who has come back; the server runs nothing for one who has not
    except InputError as error:
        st.error(plain(str(error)))
    except MemoryError:
        st.error("The server ran out of memory. Try fewer rows, covariates or powers.")
    except Exception:
        logging.getLogger("npamp").exception("The page %s failed", page.title)
        st.error(
            "Something went wrong inside npamp. Your choices are kept. "
            "The details are in the terminal that runs the app."
        )
    finally:
        _routed.reset(token)
    return False


def _pages() -> list[Any]:
    files = {stem: SITE / "pages" / f"{stem}.py" for stem in TITLES}
    landing, *others = TITLES
    home = st.Page(files[landing], title=TITLES[landing], url_path="home", default=True)

    # Streamlit serves the default page at "/" only, so its own address forwards there.
    def forward() -> None:
        st.switch_page(home, query_params=st.query_params.to_dict())

    return [
        home,
        *(st.Page(files[stem], title=TITLES[stem], url_path=stem) for stem in others),
        st.Page(forward, title=TITLES[landing], url_path=landing, visibility="hidden"),
    ]
