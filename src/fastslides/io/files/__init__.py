"""From what the user names to bytes.

paths        globs, LAL caches and folders, as a list of files
file_bytes   a file's content, decompressed and decoded
joining      the triggers of several files as one table
repeats      a warning of files that hold the same triggers
"""
