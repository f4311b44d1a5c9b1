"""python -m tbsweep"""

from tbsweep.cli.main import main

main()
