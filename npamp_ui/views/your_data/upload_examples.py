"""Pick an example, and fetch it where it is not on this computer."""

import streamlit as st

from npamp_core.design.selection import Source
from npamp_core.errors import InputError
from npamp_core.files.downloads import Download
from npamp_core.files.examples import EXAMPLES
from npamp_ui.shell.text import plain
from npamp_ui.widgets import controls


def example_control() -> str | None:
    titles = {"none": "None"} | {key: example.title for key, example in EXAMPLES.items()}
    help = "Public data sets, with their rows × covariates. Growth and Supermarket are downloaded."
    key = controls.choice("example", "Or pick an example", titles, "none", help=help)
    return None if key == "none" else key


def load_chosen_example(key: str, errors: dict[str, str]) -> Source | None:
    """The example, or None with a way forward. `errors` keeps a failure from being retried."""
    origin = EXAMPLES[key].source
    download = origin if isinstance(origin, Download) and not origin.local_copy() else None
    place = st.empty()
    if download and (download.on_request or key in errors):
        with place.container():
            asked = _offer(download, errors.get(key))
        if not asked:
            return None
    place.empty()
    try:
        with st.spinner("Downloading the data" if download else "Reading the example"):
            return Source.from_example(key)
    except InputError as error:
        if download is None:
            st.error(plain(error))
            return None
        errors[key] = str(error)
        st.rerun()


def _offer(download: Download, error: str | None) -> bool:
    if error:
        st.warning(plain(error.replace(download.url, "the link below")))
    st.markdown(
        f"This example is not part of npamp. Download it here, or get [{download.file_name}]"
        f"({download.url}) yourself and upload it above."
    )
    return st.button("Download the data", help="Fetches the file from GitHub, and keeps it.")
