"""The kriging methods, one module each, behind one protocol."""
