"""From what the user names to bytes.

paths        globs, LAL caches and folders, as a list of files
file_bytes   a file's content, decompressed and decoded
repeats      a warning of files that hold the same triggers
"""
