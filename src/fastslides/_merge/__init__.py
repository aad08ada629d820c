"""Joins results."""
