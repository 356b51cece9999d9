"""The HTML report, the script, and tables as CSV and LaTeX."""
