"""`python -m psym` is the `psym` command."""

import sys

from psym.cli import main

if __name__ == "__main__":
    sys.exit(main())
