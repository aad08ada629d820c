"""The formulas of Was et al., arXiv:0906.2120: the rate of accidentals, and its variance, from the trigger rates alone.

Every prediction comes down to three `moments.Moments`. Over a duration T and R slides, the measured rate has the mean
``mean`` and the variance ``(poisson / R + reuse) / T``::

    rates, windows, cuts --> prediction --> moments --> Moments --+--> fastslides.theory, for one stretch of data
                                 |                                +--> Planner, ring by ring
                            pass_chances                          +--> paper_checks

`prediction` checks what is asked and picks a formula. `moments` has the formulas, for the paper's bins and for our
windows. `pass_chances` stands a few values in for many triggers' chances of passing the cuts. `paper_checks` holds the
formulas against simulations on the real kernel, for ``fastslides paper``.
"""
