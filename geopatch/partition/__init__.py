"""How the domain is cut into patches, and where the stitches go."""
