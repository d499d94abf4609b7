"""KML files and contours of the made-up survey, for the tests of every front end."""

import geopandas
import numpy as np
import shapely

from tests.surveys import EAST, NORTH, UTM, survey

WELLS = (survey(12) / np.array([1000, 1000, 1]) + np.array([9, 47, 0])).round(3).to_numpy()
RING = "<coordinates>9,47,0 10,47,0 10,48,0 9,47,0</coordinates>"
FENCE = f"<Placemark><LineString>{RING}</LineString></Placemark>"
FIELD = (
    "<Placemark><Polygon><outerBoundaryIs>"
    f"<LinearRing>{RING}</LinearRing></outerBoundaryIs></Polygon></Placemark>"
)


def placemarks(rows=WELLS, popup=""):
    return "".join(
        f"<Placemark><name>W</name><description><![CDATA[{popup.replace('{}', str(z))}]]>"
        f"</description><Point><coordinates>{x},{y},{0 if popup else z}</coordinates></Point>"
        "</Placemark>"
        for x, y, z in rows
    )


def folder(name, content):
    return f"<Folder><name>{name}</name>{content}</Folder>"


def kml(path, content):
    text = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{content}</Document></kml>'
    path.write_text(f'<?xml version="1.0" encoding="UTF-8"?>\n{text}', encoding="utf-8")
    return path


def cone(vertices=2000):
    """The contours, 100 m apart, of a hill that falls by 1 in 10 from 60 at (EAST, NORTH)."""
    radii = np.arange(100, 501, 100)
    rings = shapely.buffer(shapely.Point(EAST, NORTH), radii, quad_segs=vertices // 4)
    return geopandas.GeoDataFrame({"v": 60 - radii / 10}, geometry=shapely.boundary(rings), crs=UTM)
