"""Measurements of damp_ros beside its peers. See docs/benchmarks.md."""
