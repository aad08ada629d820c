"""What is said about a background or a significance, by every command and by `write_report`.

`subject` holds the result and what goes with it, and works out each thing once. `sections` makes the document from it,
with the sections that every format shows. `page_sections` has those that only the page has room and time for.
"""
