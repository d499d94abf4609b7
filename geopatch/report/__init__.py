"""Figures and the HTML report. They need matplotlib, and no GIS library."""
