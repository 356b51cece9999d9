"""Paper: the published simulations, computed again."""

from npamp_ui.shell.router import open_page

open_page("Paper", "Zhou and Zou's simulations, computed now, beside the published figures.")

from npamp_ui.views.paper import show_paper  # noqa: E402  (the heading shows while this loads)

show_paper()
