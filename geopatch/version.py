"""The version, in one place for the package, the plugin and the files they write."""

__version__ = "0.1.0"
