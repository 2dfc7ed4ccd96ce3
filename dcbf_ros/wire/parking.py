"""What an operator writes on /park_robot: a robot's id, and perhaps where it stands."""

import math

from dcbf_ros.core.world.reading import LARGEST
from dcbf_ros.wire.motion import Floats


def read_parking(text: str) -> tuple[str, Floats]:
    """The id, and its position or (). Raises ValueError for a position that is not two or three finite numbers."""
    words, numbers = text.translate(str.maketrans("(),", "   ")).split(), []
    while len(words) > 1:
        try:
            numbers.append(float(words[-1]))
        except ValueError:
            break
        words.pop()
    if len(numbers) not in (0, 2, 3) or not math.hypot(*numbers) < LARGEST:
        raise ValueError(f"write an id and then x and y in m, such as 'tb2 1.5 -0.4', not {text[:80]!r}")
    return (" ".join(words) if numbers else text.strip()).strip("/"), tuple(reversed(numbers))
