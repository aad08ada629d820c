"""Counts and lists the coincidences of prepared triggers."""
