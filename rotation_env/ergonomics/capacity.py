"""How much a worker can lift, which is the denominator of the JSI. In kg::

    capacity = strength × frequency factor × reach factor

    strength         = median × exp(sigma × z)
    frequency factor = (a + b ln F + c (ln F)²) / (the same at F = 4)
    reach factor     = (a + b d) / (the same at d = 20)

z is the standard normal quantile of the worker's percentile. F is the task's total
frequency in lifts a minute, and d is the lift's distance from the body in cm. Median
and sigma depend on gender and on the lift's height. Each factor has its own
coefficients for each gender.

The strengths come from the 2004 report's Table 2.2, and the way that they vary from the
Liberty Mutual lifting equations.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

from rotation_env.support.compiled import inline_kernel
from rotation_env.support.errors import check_choice

# Where a lift starts and ends: at the Floor, Knuckle, Shoulder or overhead Reach.
HEIGHTS = ("FK", "FS", "FR", "KS", "KR", "SR")
GENDERS = ("male", "female")

# How far each of those four lies above the floor, in metres.
LANDMARKS = {
    "male": {"F": 0.0, "K": 0.78, "S": 1.44, "R": 2.14},
    "female": {"F": 0.0, "K": 0.73, "S": 1.33, "R": 1.96},
}

REFERENCE_FREQUENCY = 4.0  # lifts a minute
REFERENCE_DISTANCE = 20.0  # cm
LEAST_FREQUENCY = 1 / 480  # once in a shift; any rarer lifting counts as this

# The Liberty Mutual equations take the hands' distance in metres. Ours is this much,
# plus the lift's distance.
_NEAREST_HAND_METRES = 0.20
_CM_IN_A_METRE = 100

# Along an axis of the five coefficients that `GenderCapacity.factors` returns.
_CONSTANT, _LINEAR, _QUADRATIC, _REACH_BASE, _REACH_SLOPE = range(5)


@inline_kernel
def frequency_factor(factors: Any, log_frequency: Any) -> Any:
    """Return what capacity is multiplied by, at the log of a task's total frequency."""
    slope = factors[_LINEAR] + log_frequency * factors[_QUADRATIC]
    return factors[_CONSTANT] + log_frequency * slope


@inline_kernel
def reach_factor(factors: Any, distance: Any) -> Any:
    """Return what capacity is multiplied by, at a distance in cm."""
    return factors[_REACH_BASE] + factors[_REACH_SLOPE] * distance


@dataclass(frozen=True)
class GenderCapacity:
    """One gender's capacity: a log-normal strength for each height, times two factors.

    Attributes:
        median: The median strength in kg for each of `HEIGHTS`, at the reference
            frequency and distance.
        sigma: The standard deviation of log strength, for each of `HEIGHTS`.
        frequency: (a, b, c) of the factor a + b ln F + c (ln F)², F in lifts a minute.
        reach: (a, b) of the factor a + b d, d in cm.
    """

    median: tuple[float, ...]
    sigma: tuple[float, ...]
    frequency: tuple[float, float, float]
    reach: tuple[float, float]

    def strength(self, percentile: float) -> list[float]:
        """Return the capacity in kg for each of `HEIGHTS`, where both factors are 1."""
        z = NormalDist().inv_cdf(percentile / 100)
        return [
            median * math.exp(sigma * z)
            for median, sigma in zip(self.median, self.sigma, strict=True)
        ]

    def factors(self) -> list[float]:
        """Return the three coefficients of `frequency`, and then the two of `reach`.

        They are scaled so that each factor is 1 at its reference.
        """
        at_frequency = _polynomial(self.frequency, math.log(REFERENCE_FREQUENCY))
        at_distance = _polynomial(self.reach, REFERENCE_DISTANCE)
        frequency = [coefficient / at_frequency for coefficient in self.frequency]
        reach = [coefficient / at_distance for coefficient in self.reach]
        return frequency + reach


@dataclass(frozen=True)
class CapacityModel:
    """The capacities of both genders.

    To use others than `DEFAULT_CAPACITY`, pass your own as a `Problem`'s `capacity`.
    The env and every policy then follow it.
    """

    male: GenderCapacity
    female: GenderCapacity

    def of(self, gender: str) -> GenderCapacity:
        """Return the model for one of `GENDERS`."""
        check_choice("gender", gender, GENDERS)
        return self.male if gender == "male" else self.female

    def __call__(
        self,
        gender: str,
        percentile: float,
        height: str,
        frequency: float,
        distance: float,
    ) -> float:
        """Return one worker's capacity for one lift, in kg.

        `percentile` ranks the worker's strength within the gender, from 1 to 99.
        `frequency` is in lifts a minute of the whole task, and `distance` is in cm.
        """
        model = self.of(gender)
        check_choice("height", height, HEIGHTS)
        strength = model.strength(percentile)[HEIGHTS.index(height)]
        factors = model.factors()
        log_frequency = math.log(max(frequency, LEAST_FREQUENCY))
        at_frequency = frequency_factor(factors, log_frequency)
        return strength * at_frequency * reach_factor(factors, distance)


def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Evaluate a polynomial whose coefficients start with the constant term."""
    return sum(coefficient * x**power for power, coefficient in enumerate(coefficients))


def _reconstruct(
    *,
    printed: dict[str, tuple[float, float]],
    landmarks: dict[str, float],
    by_mid_height: tuple[float, float, float],
    by_log_travel: tuple[float, float],
    by_log_frequency: tuple[float, float, float],
    by_hand_distance: tuple[float, float],
) -> GenderCapacity:
    """Extend the strengths that are printed for FK and SR to all six heights.

    The Liberty Mutual equations say how *easy* each height is. The printed medians are
    divided by that, interpolated by the lift's mid-height, and multiplied by it again.
    Each `by_` argument is one of those equations' factors, as a `_polynomial`.

    Args:
        printed: Table 2.2's 50th and 95th percentiles in kg, for FK and for SR.
        landmarks: The heights of F, K, S and R above the floor, in metres.
        by_mid_height: In the height halfway through the lift, in metres.
        by_log_travel: In the logarithm of the metres that the load rises.
        by_log_frequency: In the logarithm of the lifts a minute.
        by_hand_distance: In the hands' distance from the body, in metres.
    """
    mid_height = {}
    ease = {}
    for height in HEIGHTS:
        start, end = (landmarks[letter] for letter in height)
        mid_height[height] = (start + end) / 2
        height_factor = _polynomial(by_mid_height, mid_height[height])
        travel_factor = _polynomial(by_log_travel, math.log(end - start))
        ease[height] = height_factor * travel_factor

    base_strength = {}
    sigma = {}
    for height, (median, percentile_95) in printed.items():
        base_strength[height] = median / ease[height]
        sigma[height] = math.log(percentile_95 / median) / NormalDist().inv_cdf(0.95)

    def interpolate(known: dict[str, float], height: str) -> float:
        lowest = mid_height["FK"]
        share = (mid_height[height] - lowest) / (mid_height["SR"] - lowest)
        return (1 - share) * known["FK"] + share * known["SR"]

    medians = [interpolate(base_strength, height) * ease[height] for height in HEIGHTS]
    reach_at_zero = _polynomial(by_hand_distance, _NEAREST_HAND_METRES)
    reach_per_cm = by_hand_distance[1] / _CM_IN_A_METRE
    return GenderCapacity(
        median=tuple(medians),
        sigma=tuple(interpolate(sigma, height) for height in HEIGHTS),
        frequency=by_log_frequency,
        reach=(reach_at_zero, reach_per_cm),
    )


DEFAULT_CAPACITY = CapacityModel(
    male=_reconstruct(
        printed={"FK": (23.4, 35.4), "SR": (14.3, 25.6)},
        landmarks=LANDMARKS["male"],
        by_mid_height=(0.7746, 1 / 1.912, -1 / 3.296),
        by_log_travel=(0.8695, -1 / 10.62),
        by_log_frequency=(0.6259, -1 / 9.092, -1 / 125.0),
        by_hand_distance=(1.3532, -1 / 0.7079),
    ),
    female=_reconstruct(
        printed={"FK": (11.6, 21.6), "SR": (7.3, 16.8)},
        landmarks=LANDMARKS["female"],
        by_mid_height=(0.9877, 1 / 13.69, -1 / 9.221),
        by_log_travel=(0.8199, -1 / 7.696),
        by_log_frequency=(0.6767, -1 / 12.59, -1 / 228.2),
        by_hand_distance=(1.2602, -1 / 0.7686),
    ),
)
