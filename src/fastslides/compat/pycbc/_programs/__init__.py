"""The work of the two programs that stand in for PyCBC's inside its workflow, with its files between them::

    trigger files --> findtrigs --> coincidence files --> statmap --> statmap file
                      one job for   (coinc_files)         one job for
                      each part of                        each combination
                      the bank                            of detectors

`findtrigs` lists the coincidences of its templates, in as many slides as `decimation` leaves at each loudness.
`statmap` clusters those of all jobs (`clustering`), and reads the candidates against the rest.

The cuts, the statistic, the rates and the writer are those of `fastslides pycbc`, one folder up. What is here are the
conventions in which PyCBC's workflow differs from that command: whole lists, and PyCBC's background time.
"""
