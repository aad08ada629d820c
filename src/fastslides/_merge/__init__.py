"""Joins results that share no trigger: those over disjoint rings, or disjoint groups.

Their counts and variances simply add. The pieces of one run and users' separate results go the same way.

::

    joining         takes records as they come, and holds few at a time
      |
    matching        checks that they belong together and do not overlap, and describes their union
      |
    sums            adds up totals
    error_models    joins what they know of the noise, and does the tests that were waiting for all the pieces
    tiers           joins lists of events, and has _significance/finish.py finish them
"""
