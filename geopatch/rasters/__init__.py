"""How each raster format lays out a map's contents, whichever library writes it."""
