"""Power: what theory predicts, beside what simulation finds."""

from npamp_ui.shell.router import open_page

open_page(
    "Power", "How often does the test find a true driver? Theory says, and simulation checks."
)

from npamp_ui.views.power.page import show_power  # noqa: E402  (the heading shows first)

show_power()
