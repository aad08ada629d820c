"""The true error of a search that has already run, from the background events in its statmap file.

The count of events from some statistic up is S = sum(w), where w is an event's ``decimation_factor``. Its variance
is the sum of w * w' over the pairs of events that share a trigger, or a bunch of triggers. That holds for any choice
of slides, so it includes the noise of decimation. The library does the counting; these modules find what it needs::

    statmap_file --> sample --> background --+--> candidates --+--> sections
    opens and        events     count,       |                 |    what is shown
    checks           in bounded variance and +--> glitches ----+
                     memory     interval
                                  ^
                                noise: the bunches, the cluster window and the livetimes, which no file records

The inclusive backgrounds hold the triggers of zero lag, so they are read only when the box is open.
"""
