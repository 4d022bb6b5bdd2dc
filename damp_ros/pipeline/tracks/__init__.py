"""Tracking several objects: data association, track management and what is published."""
