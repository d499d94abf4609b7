"""Reading and writing files with geopandas, pyproj and rasterio."""
