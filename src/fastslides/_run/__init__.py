"""Runs a request, a piece at a time."""
