"""Whose rows and whose segments a file holds.

labels          the names of detectors and channels, in cells and in the names of files
detector_rows   the rows of one detector or channel
flags           named lists of segments, and the choice of one
"""
