"""`python -m scottknott`."""

import sys

from scottknott._cli import main

if __name__ == "__main__":
    sys.exit(main())
