"""The same as `mpmd train`."""

import sys

from mpmd_cli.main import main

if __name__ == "__main__":
    sys.argv.insert(1, "train")
    main()
