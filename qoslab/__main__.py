"""`python -m qoslab`."""

from qoslab.cli.main import main

main()
