"""Counts and lists of a `PreparedNetwork`'s coincidences. A *cell* is the triggers of one group in one ring.

::

      totals, contributors                   listing
      the count and its variance             lists, and counts by slide
                    \\                       /
                     methods: which way is fastest
                    /          |            \\
            counting         sweeps          streaming
            two detectors,   whose triggers  batches of coincidences, from visits or from probes,
            with no visit    visit           through any cut or rank that is a function
                    \\          |            /
                     tasks: cells in shares of equal cost, for the threads

A rank that is a function, such as PyCBC's ``exp_fit``, is worked out a batch at a time as the pairs are found, and
only for those whose bound reaches the threshold: first the sum of terms, and then the closer bound of a Screen.
What falls short is dropped at once.
"""
