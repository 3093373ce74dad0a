import sys

from cppcore.cli import main

sys.exit(main())
