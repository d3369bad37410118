"""Short names for the types of arrays and of arguments."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Random: TypeAlias = np.random.Generator | np.random.RandomState
Seed: TypeAlias = int | Random | None
# One column or several, by name.
Columns: TypeAlias = Hashable | Sequence[Hashable]
# "auto", a number of bins, or by column either of those or cut points.
BinsRequest: TypeAlias = (
    Literal["auto"] | int | Mapping[Any, Literal["auto"] | int | ArrayLike] | None
)
