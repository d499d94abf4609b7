"""The algorithms: a thin one a module, each the twin of a command."""
