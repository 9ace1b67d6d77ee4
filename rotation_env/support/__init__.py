"""What knows nothing of lifting: errors, text, files, commands, compiling, random bits and matching."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
