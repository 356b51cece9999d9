"""Learn: nine short lessons, from expectiles to correlated covariates."""

from npamp_ui.shell.router import open_page

open_page("Learn, in nine short lessons", "")  # no lead: a whole lesson must fit on a projector

from npamp_ui.views.learn.page import show_learn  # noqa: E402  (the heading shows while this loads)

show_learn()
