"""The app: `streamlit run app.py`, or `npamp`."""

from npamp_ui.shell.router import route

route()
