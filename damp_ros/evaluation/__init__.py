"""Bag replay, metrics and reports."""
