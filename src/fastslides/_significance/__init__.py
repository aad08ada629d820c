"""The background against rank.

Loud events are rare, so they are listed in all the slides. Quiet ones are so many that a few slides will do, and the
quietest are only counted. Each set of slides, with its list, is a *tier*. Without `precision` there is one tier.

::

    rank         tier 0        tier 1        tier 2        a value read there is
      ^        all slides     every 7th     every 49th
      |         ########      ::::::::      ::::::::       exact
      |         ########      ::::::::      ::::::::
      +- - - - - - - - - - - - - - - - - - - - - - - - -   tiers[0].complete_from: users know it as exact_from
      |                       ########      ::::::::       thinned
      +- - - - - - - - - - - - - - - - - - - - - - - - -   tiers[1].complete_from
      |                                     ########       thinned
      +- - - - - - - - - - - - - - - - - - - - - - - - -   tiers[2].complete_from; and grid_top
      |                                        o
      |                                        o           counted at each o, and interpolated between
      +- - - - - - - - - - - - - - - - - - - - o - - - -   the least possible rank

    ######## listed, and read        :::::::: listed, but a thicker tier is read        o a rank of the grid

The limits on rank, by the one name that each has:

complete_from   A list holds every event from this rank up.
sparse_from     From this rank up, a tier has too few events for the precision. The next thicker one must reach it.
needed_from     How far down a tier must be listed: the `sparse_from` of the next thinner one.
list_from       Where a listing starts. It is a guess, and may rise as the list fills.
not_below       How far down the whole run needs a tier. One of its many pieces need list no further.
grid_top        The rank of the last event that `keep` asks for. The last tier is complete from there, unless very
                many events tie with it: then they are left to the grid.

All of it rests on one fact: only a louder event can remove an event. So the survivors of clustering from a rank up
follow from the events from that rank up.

::

    search      goes from the thinnest tier to tier 0, and lists each as far down as is needed
    loudest       one such listing, and the pilot that guesses where to start it
    thinning      the error that thinning adds, and so how far down each tier is needed
      |
    finish      from listed or merged events to a result
    cluster       which events and candidates survive
    grid          the ranks below the lists, and the totals there
      |
    curve       reads a finished result at any rank
    tier_curve    the sums of one tier, with each event at its ring's weight
    weighting     which weights those are; `saved_rules` has those of formats 1 and 2
    rates       the curve's readings as false-alarm rates, intervals and p-values
    findings    what was found of the noise, in words; `ring_rates` and `resonance` make its tests
    tables      its events and contributors, as users see them

`zero_lag` and `candidates` list and keep the unshifted events, `closed_box` takes away all that could betray them,
and `levels` holds the many results of hierarchical removal in the room of one. `removed_candidates` gathers
their candidates.
"""
