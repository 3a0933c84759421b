import sys

from hlbl.cli import main

sys.exit(main())
