import numpy as np
from numpy.typing import NDArray

from hums.aliases import Ints

def digits(values: Ints, places: int) -> tuple[NDArray[np.int32], NDArray[np.uint8]]: ...
