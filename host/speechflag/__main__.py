import sys

from speechflag.cli import main

sys.exit(main())
