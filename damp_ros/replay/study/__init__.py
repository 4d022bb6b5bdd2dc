"""Several bags with several configs, and how the configs compare."""
