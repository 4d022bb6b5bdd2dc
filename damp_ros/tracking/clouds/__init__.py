"""Fitting point clouds: cropping, the search, and how well a cloud supports a pose."""
