"""Figures, sentences, the HTML report and the script."""
