"""Where the app's script and pages are: in the package if installed, else beside it."""

from pathlib import Path

SHELL = Path(__file__).resolve().parent
PACKAGE = SHELL.parent
SITE = PACKAGE / "site" if (PACKAGE / "site").is_dir() else PACKAGE.parent
