"""Splits text into cells, and converts columns of them.

dialect   how a table is written, from its first lines: delimiter, header, units
ragged    rows with more or fewer cells than the header has names
cells     columns of cells, on several threads
_scan     the compiled loops
"""
