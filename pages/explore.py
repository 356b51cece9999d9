"""Explore: one simulated sample, tested as the controls move."""

from npamp_ui.router import open_page
from npamp_ui.scenario_controls import experiment_controls

open_page("Explore", "Simulate data whose drivers are known, and see what the test finds.")
experiment_controls()
