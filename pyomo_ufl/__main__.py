import sys

from pyomo_ufl.cli import main

sys.exit(main())
