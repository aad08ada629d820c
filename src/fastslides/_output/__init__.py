"""Shows results: on the terminal, as JSON and as a web page.

Whatever is shown is one `document.Document`, a list of sections. Each section is built once, from the kinds of thing
in `parts`, and the three formats render the same sections::

    result --> sections --> Document --+--> text         for the terminal
               (parts)      closes     +--> strict_json
                            the box    +--> page         one HTML file

A section that shows zero lag is marked so, and the document never builds it while the box is closed. `closed_box`
has the harder case: lists of background events, which hold the triggers of zero lag too.

Rates in tables are per year, wherever people read them. JSON, and the files that `tables` writes, keep hertz.
"""
