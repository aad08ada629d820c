"""Runs what a `Network` is asked, to a record. There is one way to run: a piece at a time.

::

    request      all that a run needs but the triggers. `description` puts it into words and hashes
       |
    runner       divides the run into `pieces`, by ring and by group
       |
    passes       goes through the pieces, with the first few as a `pilot` for the rest. They are run by `workers`:
       |         this thread, threads of our own, or an executor
    loading      reads, checks and sorts one piece's triggers. Triggers in memory are one piece, which is kept
       |
    answer       counts them with _engine, or lists them with _significance
       |
    _merge       joins the pieces' records as they come

`exclusions` reads one search again and again with time taken out, and `removal` does hierarchical removal with that.
"""
