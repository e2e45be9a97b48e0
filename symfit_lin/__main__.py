"""``python -m symfit_lin``."""

import sys

from symfit_lin.cli import main

if __name__ == "__main__":
    sys.exit(main())
