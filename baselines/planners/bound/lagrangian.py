"""A Lagrangian relaxation of the day's last hours, which bounds the chance of success.

`__init__.py` has the terms, and `realtime.py` turns this bound into one on lost days.

Given an assignment, the workers' loads are independent. So the logarithm of the chance
of success is a sum over the workers, who are tied together only by the rule of one
worker to a task.

That rule is relaxed with a Lagrange multiplier, `pay[hour, place]`. Each worker i then
chooses places alone, by a dynamic program in their own slack s:

    L[end](s) = 0 if s >= 0, and otherwise minus infinity
    L[h](s) = max over places p of ( pay[h, p] + log E[ exp L[h + 1](s - load) ] )

Every legal assignment earns the same total pay, so for any pay

    log chance of success <= sum over i of L[0](s[i]) - that total pay.

Each worker's L lies under a straight line whose slope is `slope * price[i]`. Their sum
is a bound that needs only the pooled slack:

    log chance of success <= intercept + slope * pooled slack.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft
from scipy.optimize import linear_sum_assignment, minimize

from baselines.planners.bound.sample_average import rounded_down
from rotation_env.support import Array

# The FFT's rounding error on numbers up to 1. Adding it keeps the bound valid.
_FFT_ERROR = 1e-12

# While the pay is fitted the maxima are soft, and less so in each pass of L-BFGS.
_SOFTNESSES = (0.05, 0.01, 0.002)
_SOFTNESS_PER_RISE = 4  # a line that rises little over the grid scales them down
_FIT_OPTIONS = {"maxfun": 25, "maxiter": 25}

# These keep `exp` and the gradient clear of underflow.
_LEAST_LOG_MEAN = -600
_LEAST_LOG_SHARE = -50
_NEGLIGIBLE_SHARE = 1e-20


class _SoftHour(NamedTuple):
    """What the gradient needs of one hour of the dynamic program with soft maxima.

    Attributes:
        choice: The chance of taking each place, shape (workers, places, bins).
        value: exp L after the hour, scaled to at most 1, shape (workers, bins).
        mean: Its mean under each place's load, shape (workers, places, bins).
    """

    choice: Array
    value: Array
    mean: Array


class LastHours:
    """A block of hours that ends the day, on a grid of slack.

    Args:
        loads: Ascending samples of JSI, shape (hours, workers, places, samples).
        allowed: Who may take which place, shape (workers, places).
        prices: The workers' prices, shape (workers,).
        tasks: The number of tasks.
        bins: The number of points on the grid.
    """

    def __init__(
        self, loads: Array, allowed: Array, prices: Array, tasks: int, bins: int
    ) -> None:
        self._hours = len(loads)
        self._workers, self._places = allowed.shape
        self._bins = bins

        # More slack than the heaviest possible block is of no use.
        heaviest_hours = loads[..., -1].max(axis=2)  # (hours, workers)
        most_slack = max(heaviest_hours.sum(axis=0).max(), 1e-300)
        step = most_slack / (bins - 1)
        # Means are convolutions, by FFT. Twice the length keeps them from wrapping.
        self._spectra = rfft(rounded_down(loads, step, bins), 2 * bins)
        self._priced_slack = prices[:, None, None] * step * np.arange(bins)
        # Added to a logarithm, this rules out the places that are not allowed.
        self._barred = np.where(allowed, 0.0, -np.inf)[..., None]

        # A matching has one slot for each worker: the tasks, and then rest.
        self._place_of_slot = np.minimum(np.arange(self._workers), tasks)
        # How many workers each place takes, shape (places,).
        self._needed = np.bincount(self._place_of_slot, minlength=self._places)

    def intercepts(self, pay: Array, slopes: Array) -> Array:
        """Return the bound's intercept for each slope, shape (slopes,).

        Args:
            pay: Any multipliers, shape (hours, places). The first hour's are not
                used: that hour is one exact matching.
            slopes: Shape (slopes,).
        """
        log_value = np.zeros((self._workers, self._bins))
        for hour in range(self._hours - 1, 0, -1):
            log_mean, _ = self._expected(hour, log_value)
            log_value = (log_mean + pay[hour, :, None]).max(axis=1)
        total_pay = (pay[1:] @ self._needed).sum()

        first_hour, _ = self._expected(0, log_value)
        intercepts = []
        for slope in slopes:
            by_place = (first_hour - slope * self._priced_slack).max(axis=-1)
            by_slot = by_place[:, self._place_of_slot]  # (workers, slots)
            matching = linear_sum_assignment(by_slot, maximize=True)
            intercepts.append(by_slot[matching].sum() - total_pay)
        return np.array(intercepts)

    def fit(self, slopes: Array) -> Array:
        """Return pay that makes each intercept low, shape (slopes, hours, places).

        The slopes must ascend, since each fit starts from the one before.
        """
        if self._hours == 1:  # the first hour needs no pay
            return np.zeros((len(slopes), 1, self._places))

        most_priced_slack = self._priced_slack[:, 0, -1].mean()
        flat_pay = np.zeros(self._hours * self._places)
        fitted = []
        for slope in slopes:
            scale = min(1.0, _SOFTNESS_PER_RISE * slope * most_priced_slack)
            for softness in _SOFTNESSES:
                flat_pay = minimize(
                    self._soft_intercept,
                    flat_pay,
                    args=(slope, softness * scale),
                    method="L-BFGS-B",
                    jac=True,
                    options=_FIT_OPTIONS,
                ).x
            fitted.append(flat_pay.reshape(self._hours, self._places))
        return np.array(fitted)

    def _expected(self, hour: int, log_value: Array) -> tuple[Array, Array]:
        """Take the mean over one hour's load.

        Args:
            hour: The hour of the block.
            log_value: L after that hour, shape (workers, bins).

        Returns:
            log E[ exp L(s - load) ], shape (workers, places, bins). Also exp L, scaled
            to at most 1, shape (workers, bins).
        """
        top = log_value.max(axis=-1, keepdims=True)
        value = np.exp(log_value - top)
        spectrum = rfft(value, 2 * self._bins)
        mean = irfft(self._spectra[hour] * spectrum[:, None])[..., : self._bins]
        log_mean = np.log(np.maximum(mean, 0.0) + _FFT_ERROR)
        return log_mean + top[..., None] + self._barred, value

    def _soft_intercept(
        self, flat_pay: Array, slope: float, softness: float
    ) -> tuple[float, Array]:
        """Return the intercept under soft maxima, and its gradient in the pay.

        The gradient is how many workers too many would take each place in each hour.
        """
        pay = flat_pay.reshape(self._hours, self._places)
        log_value = np.zeros((self._workers, self._bins))
        soft_hours: list[_SoftHour] = []
        for hour in reversed(range(self._hours)):
            log_mean, value = self._expected(hour, log_value)
            top = log_value.max(axis=-1)[:, None, None]
            mean = np.exp(np.maximum(log_mean - top, _LEAST_LOG_MEAN))
            merit = log_mean + pay[hour, :, None]
            if hour > 0:
                log_value, choice = _soft_maximum(merit, softness, axes=(1,))
            else:
                # A worker also chooses the slack to start with, and pays for it.
                merit = merit - slope * self._priced_slack
                log_value, choice = _soft_maximum(merit, softness, axes=(1, 2))
            soft_hours.insert(0, _SoftHour(choice, value, mean))

        intercept = log_value.sum() - (pay @ self._needed).sum()
        gradient = self._takers(soft_hours) - self._needed
        return intercept, gradient.ravel()

    def _takers(self, soft_hours: list[_SoftHour]) -> Array:
        """Return the mean number of workers in each place, shape (hours, places).

        It carries each worker's distribution of slack, given success, hour by hour.
        """
        density = np.ones((self._workers, 1))  # the first choice includes the slack
        takers = []
        for spectra, hour in zip(self._spectra, soft_hours, strict=True):
            chosen = density[:, None] * hour.choice  # (workers, places, bins)
            takers.append(chosen.sum(axis=(0, 2)))
            moved = rfft(chosen / hour.mean, 2 * self._bins) * spectra.conj()
            density = hour.value * irfft(moved.sum(axis=1))[:, : self._bins]
        return np.array(takers)


def _soft_maximum(
    merit: Array, softness: float, axes: tuple[int, ...]
) -> tuple[Array, Array]:
    """Take a log-sum-exp over some axes of `merit`, shape (workers, places, bins).

    Returns:
        The soft maximum, without the axis of places, and each entry's share in it.
    """
    top = merit.max(axis=axes, keepdims=True)
    weights = np.exp(np.maximum((merit - top) / softness, _LEAST_LOG_SHARE))
    total = weights.sum(axis=axes, keepdims=True)
    maximum = top + softness * np.log(total)
    shares = weights / total * (weights > _NEGLIGIBLE_SHARE)
    return maximum[:, 0], shares
