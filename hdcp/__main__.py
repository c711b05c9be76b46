"""`python -m hdcp`."""

import sys

from hdcp.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
