"""`python -m qbi_core` is the qbi command."""

import sys

from qbi_core.cli import main

if __name__ == "__main__":
    sys.exit(main())
