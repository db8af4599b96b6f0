import sys

from warrantyrel.cli.main import main

sys.exit(main())
