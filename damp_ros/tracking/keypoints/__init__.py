"""Fitting keypoints: starts, the search, mirror poses and categories."""
