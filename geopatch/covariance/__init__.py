"""Kernels, their SPEC notation, and the spaces in which they measure distance."""
