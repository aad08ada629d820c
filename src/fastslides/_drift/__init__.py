"""Looks for noise that changes with time."""
