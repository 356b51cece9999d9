"""Explore: one simulated sample, tested as the controls move."""

from npamp_ui.shell.router import open_page

open_page(
    "Does the spread depend on the covariates?",
    "The data are simulated, so the true *drivers* are known.",
    invites=True,
)

from npamp_ui.views.explore.page import show_explore  # noqa: E402  (the heading shows first)

show_explore()
