"""`python -m modelgen`."""

import sys

from modelgen.cli import main

sys.exit(main())
