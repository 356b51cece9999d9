"""Your data: from a file to a verdict and a report."""

from npamp_ui.shell.router import open_page

open_page("Your data", "Does the spread of your response depend on the covariates, and on which?")

from npamp_ui.views.your_data.page import show_your_data  # noqa: E402  (the heading shows meanwhile)

show_your_data()
