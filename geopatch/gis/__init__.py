"""Readers and writers for the command line and Python. Each library loads only when needed."""
