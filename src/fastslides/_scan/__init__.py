"""The scan: judges many channels against a primary, and vetoes the winners round by round.

`fastslides.scanning` calls the steps in this order, and `fastslides.scan_result` holds what they give::

    arguments                 check the primary, the windows, the thresholds and the delays
        |
    channels                  find the channels, each to be read by itself when its turn comes
        |                     (file_channels: channel_rows splits a file, and the rows wait in a spool;
        |                     primary_rows and ignoring say which channels take no part)
    aligned                   put a channel on the primary's clock
        |
    judging                   a Verdict on each channel, a few at a time (batches, processes):
        |   shift_plan          which slides there are, and their livetimes
        |   _partners.pyx       the counts of all slides, windows and thresholds, in one pass
        |   chance              from those counts to a p-value
        |   storms              whether rates that rise and fall together would explain it
        |
    rounds                    veto the top channel's windows, and judge all channels again
        |
    verdict_table             the columns that users see
        |
    report                    what is shown (summary, plots, round_plots); veto_file writes the vetoes

A *trial* is one window and threshold of one channel. Its *count* is the number of primary triggers that have a
partner in the channel. A count is a sum over the primary's triggers, so a later round need not count again: it takes
off what the triggers that were just vetoed had given.
"""
