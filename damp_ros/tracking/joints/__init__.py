"""A robot's joints: what was measured, what is believed, and the search for the rest."""
