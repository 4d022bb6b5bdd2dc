"""Starting values for a calibration, found with no guess."""
