"""Tests of a fit against the track so far."""
