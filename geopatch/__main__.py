"""`python -m geopatch`."""

from geopatch.cli.main import main

main(prog_name="geopatch")
