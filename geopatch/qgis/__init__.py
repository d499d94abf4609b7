"""The QGIS plugin: a Processing provider over the jobs of `geopatch.mapping`.

It uses only what QGIS ships. Enums are spelled in the scoped form that QGIS 3.22 and 4 share.
"""
