"""`python -m npamp_ui` is the `npamp` command, for a checkout that is not installed."""

import sys

from npamp_ui.cli.main import main

sys.exit(main())
