"""The engine: counts and lists the coincidences of triggers that are in memory.

::

    Triggers, cuts, a rank, segments
             |
          prepare/      checks them, and puts each detector's live triggers in order of group and time
             |
    PreparedNetwork     with_slides(table) gives the same triggers for other slides, or for less live time
             |
          count/        chooses a method, shares the cells among threads, and runs the kernel (_core.pyx)
             |
    totals, or a list of coincidences

It knows nothing of files, pieces, clustering or records. _run/ gives it one piece of a run at a time, and
_significance/ and _bunches/ ask it for many lists and totals from the same `PreparedNetwork`, which is why all that
can be done once is done in prepare/.

Three facts make it fast. Folding times modulo the step finds the pairs of all slides at once, and folding modulo a
multiple of it skips slides for free. A rank that is, or is bounded by, a sum of one term for each trigger tells which
triggers are too quiet to matter. And rings and groups share no trigger, so their counts and variances add.
"""
