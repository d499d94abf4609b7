"""The C library in the folder `c`, and how it is loaded and called. It is never required."""
