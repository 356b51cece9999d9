"""Many responses: which of them have an uneven spread."""

from npamp_ui.shell.router import open_page

open_page("Many responses", "Which genes, sensors or other responses have an uneven spread?")

from npamp_ui.views.many import show_many  # noqa: E402  (the heading shows while this loads)

show_many()
