"""The app: `streamlit run app.py`, or `npamp`."""

from npamp_ui.router import route

route()
