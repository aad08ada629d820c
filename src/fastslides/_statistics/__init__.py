"""Variances, intervals and curves, as functions of plain arrays."""
