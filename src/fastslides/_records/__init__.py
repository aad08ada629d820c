"""The plain form of results: what the engine makes, `merge` joins, files hold and the public classes read.

::

    schema, run     the records, as dataclasses that hold data and compute nothing
         |
       layout       a record <-> a tree of dicts, lists and arrays. The names there are the saved format
         |
       hdf5         a tree <-> a file with a checksum
         |
     migrations     the trees of earlier formats, brought up to date

A class or a field may be renamed freely, as long as `layout` keeps the name under which it is saved. Anything else
that changes the tree needs a new format version, and a migration. docs/saving.md describes the files.
"""
