"""The other tools, each run as a process of its own on the files that `benchmarks.speed` writes."""
