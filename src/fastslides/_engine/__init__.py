"""The engine: from what is asked to a plain record of the answer.

::

    inputs, sorted_triggers     check the detectors; sort the live triggers by group and time
             |
          prepared              triggers + cuts + rank + a SlideTable: what every pass starts from
             |
          methods               the one place that picks how to count: by widths, by thresholds, visit, call back
          /     \\
     totals      listing        sums without a list; lists, and counts by slide
        |           |           (sweeps says whose triggers visit, tasks shares them among threads, and
        |           |           streaming serves users' functions)
        |         bands         list and cluster a band of slides at a time
        |           |
        |        loudest        a pilot finds the rank from which to list; the loudest survivors are kept
         \\         /
            rungs               the loudest in all slides, quieter ranks in `thinned` ones, and a grid below
             |
          analysis              one run, or one piece of it, to a record (see _records/)
             |
    pieces, distribute          split by ring and group, run on `executors`, and join the records

`noise` tests the triggers for bunches before a run, and widens the totals' variance. `channel_scan` judges one channel
of a scan, with a small kernel of its own in _partners.pyx, and `batches` feeds it a few channels at a time.

Three facts make it fast. Folding times modulo the step finds the pairs of all slides at once, and folding modulo a
multiple of it skips slides for free. Only a louder event can remove an event, so the survivors from a rank up follow
from the events from that rank up. And rings and groups share no trigger, so their counts and variances add.
"""
