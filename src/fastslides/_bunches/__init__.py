"""Triggers that come in bunches, as those of one glitch do. They make a count vary more than Poisson triggers would.

::

    survey          gathers samples of each detector's triggers: from memory, from files, or from the pieces of a run
      |
    detect          tests the samples, and finds how long the bunches are
      |
    error_model     keeps that with a result, beside the rest of what its errors need
      |
    variance        counts the pairs of events that share a bunch, in a list of events
    totals          the same for totals, which have no list
    limits          the most events that one more trigger or bunch could be in, for upper limits
"""
