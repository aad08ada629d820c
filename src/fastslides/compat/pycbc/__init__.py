"""Stand-ins for the coincidence stage of PyCBC. They do not need PyCBC."""

# There are three ways in.
#
#   coinc_statmap, which is `fastslides pycbc`: from trigger files to the combined statmap file.
#       _command (arguments) -> _search (networks) -> _backgrounds, of each _combination ->
#       _outcome (IFARs) -> _layout (the file)
#   _programs/: the two programs that take the place of PyCBC's inside its workflow.
#   time_coincidence: one function, for code that imports PyCBC's.
#
# The first two share _pairing (which triggers, windows and slides), _cuts, _statistics (the rank), _rates (counted,
# fitted and capped) and _writing. _files reads what PyCBC's inputs hold besides triggers.

from ._command import coinc_statmap
from ._statmap import Statmap
from ._time_coincidence import time_coincidence

__all__ = ["Statmap", "coinc_statmap", "time_coincidence"]
