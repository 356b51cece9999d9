"""Keep the server to itself: it asks no outside service, and answers to known names only."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import streamlit as st
from starlette.middleware import Middleware
from starlette.middleware.trustedhost import TrustedHostMiddleware
from streamlit import cli_util, net_util
from streamlit.web.server import server_util


def forbid_address_lookup() -> None:
    """No setting turns the look-up off, and a page of another origin could set it off."""
    net_util.get_external_ip = lambda: None  # type: ignore[assignment]


def host_check() -> Middleware:
    """Streamlit applies `server.allowedHosts` to WebSockets only. This covers every request."""
    names = [name.lower() for name in st.get_option("server.allowedHosts")] or ["*"]
    return Middleware(TrustedHostMiddleware, allowed_hosts=names, www_redirect=False)


@asynccontextmanager
async def announce(_: object) -> AsyncIterator[None]:
    """Print and open the address. Streamlit's own greeting would look up the public one."""
    address = st.get_option("server.address")
    everywhere = address in (None, "", "0.0.0.0", "::")
    url = server_util.get_url("127.0.0.1" if everywhere else address)
    print(f"npamp is at {url} (Ctrl+C stops it)", flush=True)
    if not st.get_option("server.headless"):
        cli_util.open_browser(url)
    yield
