"""Estimating a kernel: composite REML on blocks, and a choice among candidates by validation."""
