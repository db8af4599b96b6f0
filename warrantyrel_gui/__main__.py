import sys

from warrantyrel_gui.app import main

sys.exit(main())
