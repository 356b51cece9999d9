"""Explore: one simulated sample, tested as the controls move."""

from npamp_ui.shell.router import open_page

open_page(
    "Does the spread depend on the covariates?",
    "Here the data are simulated, so the true *drivers* of the spread are known. Move a control "
    "and see what the test finds.",
)

from npamp_ui.views.explore import show_explore  # noqa: E402  (the heading shows while this loads)

show_explore()
