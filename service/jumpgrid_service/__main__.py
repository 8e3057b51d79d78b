"""`python -m jumpgrid_service` is the `jumpgrid` command."""

import sys

from jumpgrid_service._cli import main

sys.exit(main())
