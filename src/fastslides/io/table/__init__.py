"""A table as its file holds it: what every format hands to the readers.

raw_table     named columns, loaded on demand, and what the file says about them
raw_column    one column as times, values or labels, with its mask
group_index   where each group's rows lie, so that a part can be read alone
spellings     what a column's name says
units, dates  what its numbers count, and dates as GPS time
"""
