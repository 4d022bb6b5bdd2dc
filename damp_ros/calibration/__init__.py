"""Solves many frames together for the errors of the set-up."""
