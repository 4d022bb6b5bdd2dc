"""Runs a bag through the pipeline, and writes its results."""
