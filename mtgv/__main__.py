"""`python -m mtgv` is the `mtgv` command."""

import sys

from mtgv._cli import main

if __name__ == "__main__":
    sys.exit(main())
