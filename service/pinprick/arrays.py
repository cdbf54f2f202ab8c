"""The names of array types, apart from the compiler so that using them does not load it."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float32]
Array: TypeAlias = NDArray[Any]


class Origin(NamedTuple):
    """What a reader knows of the picture that a frame was made from."""

    in_colour: bool = False
    codec_step: float = 0.0  # In counts. 0 if it is not known.


PLAIN = Origin()
