"""The vector formats of drawings and tracks, which keep heights but no fields of ours."""

DRAWINGS = (".dxf", ".dgn", ".gpx")
