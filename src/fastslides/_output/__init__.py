"""Turns results into text and tables, for the terminal and the report."""
