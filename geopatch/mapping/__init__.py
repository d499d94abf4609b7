"""Grids, tiles and the jobs that every front end runs."""
