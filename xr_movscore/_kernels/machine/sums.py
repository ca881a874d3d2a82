"""Sums in vectors. What lies past the end of a sample is read, but does not count."""

from ..._definitions.types import Floats
from .compiling import inlined, subroutine
from .simd import LANES, Lanes, add_up, fill, load, magnitude, up_to_lane, where


@inlined
def centred_block(values: Floats, block: int, size: int, centre: float) -> Lanes:
    """The deviations from `centre` of LANES values from `block` on; zero past `size`."""
    inside = up_to_lane(min(size - block, LANES) - 1, LANES)
    return where(inside, load(values, block, LANES) - centre, 0.0)


@inlined
def deviation_sums(values: Floats, size: int, centre: float) -> tuple[float, float]:
    """The sums of x - centre and of its square over ``values[:size]``."""
    total = squares = fill(0.0, LANES)
    for block in range(0, size, LANES):
        deviations = centred_block(values, block, size, centre)
        total, squares = total + deviations, squares + deviations * deviations
    return add_up(total), add_up(squares)


@inlined
def distance_sum(values: Floats, size: int, point: float) -> float:
    """The sum of |x - point| over ``values[:size]``."""
    total = fill(0.0, LANES)
    for block in range(0, size, LANES):
        total += magnitude(centred_block(values, block, size, point))
    return float(add_up(total))


@inlined
def distance_sums(values: Floats, size: int, points: Lanes) -> Lanes:
    """`distance_sum` for a point in each lane, which saves adding across lanes."""
    even = odd = fill(0.0, LANES)
    for pair in range(size >> 1):
        even += magnitude(points - values[2 * pair])
        odd += magnitude(points - values[2 * pair + 1])
    return even + odd + magnitude(points - values[size - 1]) if size & 1 else even + odd


@subroutine
def pair_sum(values: Floats, size: int) -> float:
    """The sum of |x - x'| over the unordered pairs of ``values[:size]``."""
    total = fill(0.0, LANES)
    for block in range(0, size, LANES):
        points, count = load(values, block, LANES), min(LANES, size - block)
        within = distance_sums(values[block:], count, points)  # meets each pair from both ends
        sums = distance_sums(values, block, points) + 0.5 * within
        total += where(up_to_lane(count - 1, LANES), sums, 0.0)
    return float(add_up(total))
