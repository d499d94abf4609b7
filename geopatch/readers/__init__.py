"""The readers of files that GDAL does not open as they are, for every front end."""
