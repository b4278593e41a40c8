import sys

from mjxhands.cli.main import main

sys.exit(main())
