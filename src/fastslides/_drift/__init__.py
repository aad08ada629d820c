"""Looks for noise that changes with time, so that zero lag is not like the slides.

If two detectors are busy at the same times, zero lag pairs busy with busy, while a long shift pairs busy with quiet.
The background is then too low. There are two ways to see that:

=============  ====================================================  ================================================
`swings`       Compares the detectors' counts in bins of time.       In every run. It sees swings that are much
               Its loops are in ``_swing_sums.pyx``.                 shorter than the run.
`by_shift`     Counts the background at short and at long shifts.    `Network.drift`. It sees slow swings too, and at
                                                                     any rank, but costs several runs.
=============  ====================================================  ================================================
"""
