"""The jobs that every front end runs, on numpy and scipy alone. See `job.py` and `host.py`."""
