"""The delays of the G/G/1 queue, from Lindley's equation W = max(0, W + S - A).

Both laws are spread over a lattice in a way that keeps their means. There, Spitzer's identity
solves the equation with a few FFTs. The error falls like the square of the spacing, so two
lattices give a far better answer than either, and a third gives its error.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._arguments import Array
from ...errors import ConvergenceError
from ...processes._deterministic import AtomsForm
from ...results import ContinuousLaw, Diagnostics
from ...results._forms import Form
from .._family import Family, delay_name
from ._laws import Atoms, Density, GeneralLaw, Rule

_MOST_POINTS = 2**21
_REACH = 80.0  # of the lattice, in the distances over which the tail falls by e
_GOAL, _LARGEST_ERROR = 1e-8, 1e-3


class _Lattice(NamedTuple):
    """Entry k of a tail is the probability of more than k steps."""

    step: float
    wait: Array
    sojourn: Array
    service: Array


def _decay(service: Rule, gaps: Rule) -> float:
    """The positive root of E[exp(rate (S - A))] = 1."""
    from scipy.special import logsumexp

    def grows(rate: float) -> bool:
        logs = (
            logsumexp(sign * rate * x + np.log(w)) for sign, (x, w) in ((1, service), (-1, gaps))
        )
        return bool(sum(logs) > 0)

    high = 1 / float(service[0] @ service[1])
    while not grows(high):
        high *= 2
    low = high / 2
    while grows(low) and low > 1e-30 * high:
        low /= 2
    for _ in range(45):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if grows(middle) else (middle, high)
    return low


def _spread(law: GeneralLaw, step: float, end: float) -> Array:
    """Each value goes to its two neighbours on the lattice. Those past `end` count as that."""
    size = int(end / step) + 2
    nodes, weights = (
        law.exact if isinstance(law, Atoms) else law.rule(np.arange(size, dtype=float) * step)
    )
    places = np.minimum(nodes, end) / step
    parts, cells = np.modf(
        np.where(abs(places - np.round(places)) < 1e-9, np.round(places), places)
    )
    left, right = (np.bincount(cells.astype(int), weights * p, size) for p in (1 - parts, parts))
    return np.asarray((np.append(left, 0) + np.append(0, right)) / weights.sum())


def _common_step(values: Array, least: float) -> float:
    """The largest step that all the values are multiples of, or 0 if that is below `least`."""
    step = 0.0
    for value in values.tolist():
        while value > 1e-4 * least:
            step, value = value, abs(math.remainder(step, value))
        if 0 < step < least:
            return 0
    step = values.max() / round(values.max() / step)
    return float(step) if abs(values / step - np.round(values / step)).max() < 1e-9 else 0


def _at(tail: Array, step: float, points: Array, slope: bool = False) -> Array:
    """Cubic interpolation. Entry k stands for the middle of cell k."""
    places = np.minimum(points / step - 0.5, len(tail) - 1)
    first = np.clip(np.floor(places) - 1, 0, len(tail) - 4).astype(int)
    t, (a, b, c, d) = places - first, (tail[first + k] for k in range(4))
    one, two, three = b - a, (c - 2 * b + a) / 2, (d - 3 * c + 3 * b - a) / 6
    if slope:
        return np.asarray((one + two * (2 * t - 1) + three * (3 * t * t - 6 * t + 2)) / step)
    return np.asarray(a + t * (one + (t - 1) * (two + (t - 2) * three)))


class Lindley(Family):
    name = "G/G/1"

    def __init__(self, gaps: GeneralLaw, service: GeneralLaw) -> None:
        self._gaps, self._service = gaps, service

    @cached_property
    def _solution(self) -> "_Solution":
        return _Solution(self._gaps, self._service)

    def delay(self, sojourn: bool, method: str) -> ContinuousLaw:
        service, error = self._service, 0.0
        form: Form
        if service.bounded and service.nodes[-1] <= self._gaps.nodes[0]:
            form = _OwnService(service) if sojourn else AtomsForm(np.zeros(1), np.ones(1))
        else:
            form, error = self._solution.form(sojourn), self._solution.error
        return ContinuousLaw(form, delay_name(sojourn), Diagnostics("lindley", 0, 0.0, error))


class _OwnService(Form):
    def __init__(self, law: GeneralLaw) -> None:
        self._law = law

    def evaluate(self, points: Array) -> tuple[Array, Array, Array, Array]:
        density, cdf, sf = self._law.values(points)
        return density, cdf, sf, np.zeros_like(sf)

    def moment(self, order: int) -> float:
        return self._law.moment(order)

    def scale(self) -> float:
        return self._law.mean()


class _Solution:
    def __init__(self, gaps: GeneralLaw, service: GeneralLaw) -> None:
        self.gaps, self.service, self.gap = gaps, service, gaps.mean() - service.mean()
        spread = math.sqrt(sum(map(_central_variance, (gaps, service))))
        self.decay, self.light, self.end = self._tail(spread)
        reach = _REACH / self.decay
        self.left_out = self.beyond_end(1) / self.gap
        self.error, self.exact = self.left_out + 1e-13, False
        if isinstance(gaps, Atoms) and isinstance(service, Atoms):
            values = np.append(gaps.exact[0], service.exact[0])
            if step := _common_step(values, (reach + self.end) / _MOST_POINTS):
                self.lattices, self.exact = [self._lattice(step)], True
                return

        step = min(reach / 2**11, spread / 4)
        for law in gaps, service:  # a constant on the lattice keeps the errors regular
            if len(law.nodes) == 1 and law.mean() > step:
                step = law.mean() / math.ceil(law.mean() / step)
        self.lattices, self.error = [], math.inf
        while self.error > _GOAL + self.left_out and (reach + self.end) / step <= _MOST_POINTS:
            self.lattices, step = [*self.lattices[-2:], self._lattice(step)], step / 2
            if len(self.lattices) == 3:
                points = np.arange(len(self.lattices[0].wait), dtype=float) * self.lattices[0].step
                self.error = self.left_out + float(self.tails(points, False)[2].max())
        if not self.error <= _LARGEST_ERROR:
            raise ConvergenceError(
                "Lindley's equation needs too fine a lattice: the tail of the service is too "
                "heavy, or the load too close to 1"
            )

    def _tail(self, spread: float) -> tuple[float, bool, float]:
        """How fast it falls, whether that holds for ever, and the longest service that counts."""
        service, gaps = self.service, (self.gaps.nodes, self.gaps.weights)
        ends = service.end(1e-250), service.end(1e-120)
        far, near = (
            _decay((np.minimum(service.nodes, x), service.weights), gaps) if x > gaps[0][0] else 0
            for x in ((service.nodes[-1],) * 2 if service.bounded else ends)
        )
        if far > 0.9999 * near > 1e-20 / spread:
            return far, True, min(service.end(1e-60), _REACH / far + service.end(1e-17))
        excess = np.cumsum((service.weights * service.nodes)[::-1])[::-1]
        enough = service.nodes[np.flatnonzero(excess > 1e-9 * self.gap).max(initial=0)]
        end = min(service.end(1e-17), max(enough, 300 * spread), spread * _MOST_POINTS / 400)
        end = max(end, gaps[0][0] + spread)
        return _decay((np.minimum(service.nodes, end), service.weights), gaps), False, end

    def beyond_end(self, order: int) -> float:
        """What cutting the service off takes from this moment of it."""
        if self.light or not isinstance(self.service, Density):
            return 0.0
        parts = (self.service.partial_moment(k, self.end, self.end) for k in range(1, order + 1))
        return self.end**order * sum(math.comb(order, k + 1) * part for k, part in enumerate(parts))

    def _lattice(self, step: float) -> _Lattice:
        """On a circle halfway to the pole of the transform, where nothing wraps around."""
        from scipy.fft import irfft, next_fast_len, rfft

        reach = _REACH / self.decay + self.end
        size, tilt = next_fast_len(int(reach / step) + 16, real=True), self.decay * step / 2
        service, gaps = _spread(self.service, step, self.end), _spread(self.gaps, step, reach)
        shift = int(np.flatnonzero(gaps)[0])  # taken from both, so that neither overflows

        def transform(law: Array, sign: int) -> Array:
            k = sign * (np.flatnonzero(law) - shift)
            return np.asarray(
                rfft(np.bincount(k % size, np.exp(np.log(law[law > 0]) + tilt * k), size))
            )

        k = np.arange(size // 2)
        series = irfft(-np.log1p(-transform(service, 1) * transform(gaps, -1)), size)[: size // 2]
        series[0] = 0
        series[0] = -series @ np.exp(-tilt * k)
        # The first term is left out of the exponential, so that a rare wait keeps its digits.
        waits = (
            math.exp(series[0]) * irfft(np.expm1(rfft(series * (k > 0), size)), size)[: size // 2]
        )
        waits[0] = math.exp(series[0])
        waits = np.maximum(waits, 0) * np.exp(-tilt * k)
        return _Lattice(step, *map(_tail_of, (waits, _convolved(waits, service, tilt), service)))

    def tails(self, points: Array, sojourn: bool) -> tuple[Array, Array, Array]:
        """The density, the sf and its error. Of a sojourn, for those who wait."""
        found = []
        for lattice in self.lattices:
            tail = lattice.wait
            if sojourn:
                alone = (1 - _at(tail, lattice.step, np.zeros(1))) * lattice.service
                tail = lattice.sojourn - np.pad(alone, (0, len(lattice.sojourn) - len(alone)))
            found.append([-_at(tail, lattice.step, points, True), _at(tail, lattice.step, points)])
        rough, fine = (4 * np.array(found[1:]) - found[:-1]) / 3
        return fine[0], fine[1], 2 * abs(fine[1] - rough[1])

    def form(self, sojourn: bool) -> Form:
        if not self.exact:
            return _DelayForm(self, sojourn)
        step, wait, total, _ = self.lattices[0]
        mass = -np.diff(total if sojourn else wait, prepend=1)
        return _Steps(np.flatnonzero(mass > 0).astype(float) * step, mass[mass > 0])


def _central_variance(law: GeneralLaw) -> float:
    values = np.minimum(law.nodes, law.end(1e-3))
    return float(law.weights @ (values - law.weights @ values) ** 2) or float(
        law.weights @ (law.nodes - law.mean()) ** 2
    )


def _tail_of(mass: Array) -> Array:
    return np.append(np.cumsum(mass[:0:-1])[::-1], np.zeros(4))


def _convolved(a: Array, b: Array, tilt: float) -> Array:
    from scipy.signal import fftconvolve

    with np.errstate(divide="ignore"):
        logs = [np.log(x) + tilt * np.arange(len(x)) for x in (a, b)]
    product = fftconvolve(*(np.exp(x - x.max()) for x in logs))
    exponents = logs[0].max() + logs[1].max() - tilt * np.arange(len(product))
    return np.asarray(np.maximum(product, 0) * np.exp(exponents))


class _Steps(AtomsForm):
    def evaluate(self, points: Array) -> tuple[Array, Array, Array, Array]:
        density, cdf, sf, _ = super().evaluate(points * (1 + 1e-12))
        return density, cdf, sf, 1e-14 * np.sqrt(sf) + 1e-20 * (points < np.inf)

    def survival(self, points: Array) -> Array:
        return self._resolved_tail(points, 1)

    def upper_bound(self) -> float:
        return math.inf


class _DelayForm(Form):
    def __init__(self, solution: _Solution, sojourn: bool) -> None:
        self._solution, self._sojourn = solution, sojourn
        self._at_once = 1 - float(np.clip(solution.tails(np.zeros(1), False)[1][0], 0, 1))
        self._last = 0.45 * _REACH / solution.decay + sojourn * solution.service.end(1e-3)
        if not solution.light:
            self._last = solution.end

    def evaluate(self, points: Array) -> tuple[Array, Array, Array, Array]:
        solution, inside = self._solution, np.clip(points, 0, self._last)
        density, sf, error = solution.tails(inside, self._sojourn)
        if self._sojourn:
            own = self._at_once * solution.service.values(inside)
            density, sf = density + own[0], sf + own[2]
        error += 1e-14 * np.exp(-solution.decay * inside / 2) + solution.left_out
        if solution.light:  # past the lattice the tail is exponential
            beyond = np.minimum(solution.decay * np.maximum(points - inside, 0), 1e4)
            drift = abs(density - solution.decay * sf) / solution.decay * np.minimum(beyond, 30)
            density, sf, error = np.array([density, sf, error + drift]) * np.exp(-beyond)
        else:
            error += np.where(points > inside, abs(sf), 0)
            density, sf = np.where(points > inside, 0, [density, sf])
        real = (points >= 0) & (points < np.inf)
        sf = np.where(real, np.clip(sf, 0, 1), points < 0)
        return np.maximum(density, 0) * real, 1 - sf, sf, error * real

    def survival(self, points: Array) -> Array:
        return self._resolved_tail(points, 10 * _LARGEST_ERROR)

    def _wait_moment(self, order: int) -> float:
        solution = self._solution
        if order == 0 or solution.service.moment(order + 1) == math.inf:
            return math.inf if order else 1.0
        found = []
        with np.errstate(over="ignore", invalid="ignore"):
            for step, wait, _, _ in solution.lattices:
                found.append(wait @ np.diff((step * np.arange(len(wait) + 1)) ** order))
            rough, fine = (4 * np.array(found[1:]) - found[:-1]) / 3
            # Far out, a wait is nearly always the rest of one long service.
            missing = solution.beyond_end(order + 1) / (order + 1) / solution.gap
            error = 2 * abs(fine - rough) + missing * min(
                1, 100 * order * self.scale() / solution.end
            )
            error += (
                1e-16
                * np.float64(2 / solution.decay) ** order
                * math.factorial(order)
                * (1 - self._at_once)
            )
        if not error <= 1e-3 * (fine + missing) + 1e-13 * self.scale() ** order:
            raise ConvergenceError(f"the moment of order {order} is lost in the lattice's error")
        return max(0.0, float(fine + missing))

    def moment(self, order: int) -> float:
        if not self._sojourn or self._wait_moment(order) == math.inf:
            return self._wait_moment(order)
        return sum(
            math.comb(order, k) * self._wait_moment(k) * self._solution.service.moment(order - k)
            for k in range(order + 1)
        )

    def scale(self) -> float:
        return self._solution.service.mean() ** 2 / self._solution.gap
