"""`python -m geopatch`."""

from geopatch.cli.main import launch

launch()
