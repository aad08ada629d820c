"""Type aliases shared by the package."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int64]
#: Row numbers of one detector's triggers. Lists hold them as int32, which any that a network takes will fit.
Rows: TypeAlias = NDArray[np.signedinteger[Any]]
Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]
Column: TypeAlias = NDArray[Any]
#: Equally long columns by name: what `pandas.DataFrame` and `astropy.table.Table` accept.
Table: TypeAlias = dict[str, Column]
