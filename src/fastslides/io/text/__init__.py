"""Splits text into cells and converts them exactly, for delimited tables and LIGO_LW."""
