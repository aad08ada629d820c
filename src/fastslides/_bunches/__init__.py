"""Triggers that come in bunches."""
