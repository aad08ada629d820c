"""The parts of a `Stream`: a background that keeps up with the data.

::

    pushes          checks one detector's new triggers, and cuts them into blocks
       |
    look_back       one detector's newest segments, its vetoes, and its triggers in `blocks`, each with an `index`
       |            (and `group_sizes`)
       |
    listing         gathers the partners of the new triggers, and has the engine list their pairs
       |
    pairs           stores the pairs above a floor, unclustered: those of all slides, of every 7th, every 49th, ...
       |
    reading         picks the live pairs from a rank up, and has them clustered and counted as any run's are
       |
    state           all of this at one moment. A push makes the next state, with its `candidates`; `saving` writes one.

`rules` holds what was asked for.

Three facts make it exact and simple.

1. Only a louder event can remove an event. So the clustered count at a rank follows from the unclustered pairs that are
   as loud, and those do not depend on how the data were cut, or on the order in which they came.
2. Time that has expired or been vetoed never comes back. So nothing is done when a pair dies: a reading passes over it.
3. No part is ever changed. A push makes new parts, which share the arrays of the old ones, and they take over in one
   assignment. So a push that fails, wherever it does, leaves the stream as it was.

And one makes it fast: a trigger needs only the partners that are in its group, and loud enough to lift it to the floor.
"""
