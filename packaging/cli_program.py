import sys

from warrantyrel_gui.command_line import main

sys.exit(main())
