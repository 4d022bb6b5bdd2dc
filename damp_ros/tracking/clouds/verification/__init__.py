"""Hypothesis verification: whether a cloud bears a fitted pose out."""
