"""Which column is which, and in what unit. With `table.raw_column`, the one step that every format goes through.

column_finder   the time and the other columns of triggers
clock           the zero and the scale of their times, where metadata give them
segment_table   the starts and ends of segments
row_filter      the `where` test
"""
