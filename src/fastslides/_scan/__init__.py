"""Judges many channels against a primary."""
