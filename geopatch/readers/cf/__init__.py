"""NetCDF by the CF conventions: stations, packed points, profiles, trajectories and swaths."""
