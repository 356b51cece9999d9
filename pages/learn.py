"""Learn: eight short lessons, from expectiles to a curved mean."""

from npamp_ui.shell.router import open_page

open_page("Learn, in eight short lessons", "")  # no lead: a whole lesson must fit on a projector

from npamp_ui.views.learn.page import show_learn  # noqa: E402  (the heading shows while this loads)

show_learn()
