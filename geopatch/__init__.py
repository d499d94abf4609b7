"""Kriged maps of mean and variance from point layers of any size."""
