"""From a network's arguments to a `PreparedNetwork`: all that is done once, however many counts and lists follow.

::

    inputs              checks the detectors, and works out when each is live
    idle_time           warns of live time that holds no triggers
    sorted_triggers     puts one detector's live triggers in order of group and time
    prepared            holds those, with the cuts, the rank's terms and a table of slides
"""
