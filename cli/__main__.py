"""`python -m kosumi.cli`, for where the `kosumi` script is not on the path."""

import sys

from .main import main

sys.exit(main())
