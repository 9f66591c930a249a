"""The delays of the BMAP/G/1 queue, from the transform v of its workload.

With H the transform of a service, ``v(s) (s + D(H(s))) = s idle``.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays import Array
from ..._sums import sums_from
from ...processes._deterministic import AtomsForm
from ...results._forms import InvertedForm
from ...results._inversion import DAMPING, Complexes, invert_tail
from ._laws import Atoms, GeneralLaw, Rule


def resolving_rule(law: GeneralLaw, s: Complexes) -> Rule:
    """For exp(-s x) at all these points. Where that is damped away, one node keeps the mean."""
    damping, frequency = float(s.real.min()), float(abs(s).max())
    matters = np.log(law.weights) - min(0, damping) * law.nodes > -150
    end = float(law.nodes[min(np.flatnonzero(matters)[-1] + 1, len(matters) - 1)])
    if damping > 0:
        end = min(law.nodes[0] + 50 / damping, 2 * law.nodes[-1])
    nodes, weights = law.rule(np.linspace(0, end, min(4000, 2 + int(end * frequency / 8))))
    beyond = nodes > end
    if beyond.sum() < 2:
        return nodes, weights
    mass = weights[beyond].sum()
    return np.append(nodes[~beyond], nodes[beyond] @ weights[beyond] / mass), np.append(
        weights[~beyond], mass
    )


def _second_remainder(z: Complexes) -> Complexes:
    """exp(-z) - 1 + z, without cancellation."""
    small, series = np.where(abs(z) < 0.5, z, 0), np.zeros_like(z)
    for k in range(17, 1, -1):
        series = (1 - series) * small / k
    return np.where(abs(z) < 0.5, series * small, np.expm1(-z) + z)


def _service_transforms(law: GeneralLaw, s: Complexes) -> Complexes:
    """H, (1 - H) / s and (mean - (1 - H) / s) / s, at evenly spaced points."""
    nodes, weights = resolving_rule(law, s)
    z, turn = s[0] * nodes, (s[-1] - s[0]) / max(1, len(s) - 1) * nodes
    with np.errstate(over="ignore", invalid="ignore"):
        kept = np.exp(np.log(weights) - z)
        lost = np.where(abs(z) < 1, -np.expm1(-z) * weights, weights - kept)
        second = np.where(abs(z) < 1, _second_remainder(z) * weights, z * weights - lost)
    first_turn, second_turn = -np.expm1(-turn), _second_remainder(turn)
    rotation, steady = np.exp(-turn), second_turn @ weights
    found = np.empty((3, len(s)), complex)
    sums = np.array([kept.sum(), lost.sum(), second.sum()])
    for k in range(len(s)):
        found[:, k] = sums
        moved = kept * first_turn
        sums[2] += steady + lost @ first_turn
        kept, lost = kept * rotation, lost + moved
        sums[:2] = kept.sum(), lost.sum()
    return np.asarray(found / s ** np.arange(3)[:, None])


def _atoms_in_batches(service: GeneralLaw, batches: Array, sojourn: bool) -> AtomsForm | None:
    """The delay in a batch that finds the server idle, if that takes few values.

    Its jumps would spoil an inversion.
    """
    if not isinstance(service, Atoms) or len(batches) == 1 or not batches.any():
        return None
    sums: list[tuple[Any, Any]] = [(np.zeros(1), np.ones(1))]
    for _ in range(len(batches) - 1 + sojourn):
        if len(sums[-1][0]) * len(service.exact[0]) * len(sums) > 10**6:
            return None
        values, slots = np.unique(np.add.outer(sums[-1][0], service.exact[0]), return_inverse=True)
        sums.append(
            (values, np.bincount(slots.ravel(), np.outer(sums[-1][1], service.exact[1]).ravel()))
        )
    places, sums = sums_from(batches), sums[sojourn:]
    values, slots = np.unique(np.concatenate([x for x, _ in sums]), return_inverse=True)
    weights = np.concatenate([share * w for share, (_, w) in zip(places, sums, strict=True)])
    return AtomsForm(values, np.bincount(slots, weights) / places.sum())


class WorkloadForm(InvertedForm):
    def __init__(
        self, D: Array, phases: Array, idle: Array, service: GeneralLaw, sojourn: bool
    ) -> None:
        self._D, self._phases, self._idle = D, phases, idle
        self._service, self._sojourn = service, sojourn
        self._batches = D[1:].sum(axis=2)
        self._rate = float(np.arange(1, len(D)) @ self._batches @ phases)
        self._at_once = float(self._batches.sum(axis=0) @ idle) / self._rate
        self._atoms = _atoms_in_batches(service, (self._batches @ idle) / self._rate, sojourn)
        self.bound = 1e-3 if isinstance(service, Atoms) else 1e-6
        """On the absolute error, which is that large only beside a kink of the law."""

    def _exact_mass(self) -> float:
        """That of the customers whose delay is known without inversion."""
        if self._atoms is None:
            return self._at_once
        return float(np.arange(1, len(self._D)) @ self._batches @ self._idle) / self._rate

    @cached_property
    def _decay(self) -> float:
        """The rate at which the tail falls, or 0 unless the service has a far lighter tail."""
        law = self._service

        def growth(rate: float) -> float:
            with np.errstate(over="ignore", invalid="ignore"):
                tilted = np.exp(np.log(law.weights) + rate * law.nodes).sum()
                matrix = np.tensordot(tilted ** np.arange(len(self._D)), self._D, 1)
            finite = np.isfinite(matrix).all()
            return float(np.linalg.eigvals(matrix).real.max()) - rate if finite else math.inf

        low, high = 0.0, 1 / law.mean()
        while growth(high) < 0 and high < 1e3 / law.mean():
            low, high = high, 2 * high
        for _ in range(50):
            middle = (low + high) / 2
            low, high = (middle, high) if growth(middle) < 0 else (low, middle)
        far = (law.nodes > law.end(1e-200)) & (not law.bounded)
        with np.errstate(over="ignore"):
            return low if np.exp(np.log(law.weights) + low * law.nodes)[far].sum() < 1e-16 else 0.0

    def _transform(self, s: Complexes) -> Complexes:
        """Of the density and the sf of those who wait, without cancellation at any size of s."""
        D, batches = self._D, self._batches
        H, first, second = _service_transforms(self._service, s)
        powers = H[:, None] ** np.arange(len(D))
        sums = np.cumsum(powers[:, :-1], axis=1)  # 1 + H + ... up to each batch size
        later = np.cumsum(powers[:, :-1] * (np.arange(len(D) - 1) > 0), axis=1)
        double_sums, sizes = np.cumsum(sums, axis=1) - sums, np.arange(1, len(D))
        moves = np.tensordot(powers, D, 1)
        arriving = first[:, None] * (sums @ batches)

        # The row sums vanish with s, so they take the place of a column, divided by s.
        matrix = moves + s[:, None, None] * np.eye(len(D[0]))
        matrix[:, :, -1] = 1 - arriving
        busy = -self._idle @ moves
        busy[:, -1] = arriving @ self._idle
        above = self._phases - self._idle - first[:, None] * (sums @ (self._phases @ D[1:]))
        excess = np.outer(second, sizes) + (first**2)[:, None] * double_sums
        above[:, -1] = excess @ batches @ self._phases
        solved = np.linalg.solve(matrix.transpose(0, 2, 1), np.stack([busy, above], axis=2))
        density, tail = np.einsum("kic,ki->ck", solved, sums @ batches) / self._rate
        behind = self._phases - self._idle * (self._atoms is not None)
        tail += first * (double_sums @ batches @ behind) / self._rate
        if self._atoms is None:
            density += later @ batches @ self._idle / self._rate
        if self._sojourn:
            return np.array([density * H, tail * H + first * (1 - self._exact_mass())])
        return np.array([density, tail])

    def _at(self, time: float) -> Array:
        scale = self._service.mean()
        if time < 0 or time > min(1e90 * scale, 720 / (self._decay or 1e-300) + 1e3 * scale):
            return np.array([0, time > 0, time < 0, 0])
        decay = self._decay if self._decay * time < 720 - DAMPING else (720 - DAMPING) / time
        found = invert_tail(
            self._transform, max(time, 1e-13 * scale), 1 - self._exact_mass(), decay
        )
        density, cdf, sf, error = found
        if time < 1e-13 * scale:
            cdf, sf = cdf * time / (1e-13 * scale), 1 - self._exact_mass()
        alone = self._service.values(np.array([time]))[:, 0] if self._sojourn else [0, 1, 0]
        if self._atoms is not None:
            alone = np.ravel(self._atoms.evaluate(np.array([time * (1 + 1e-15)]))[:3])
        return np.append([density, cdf, sf] + self._exact_mass() * np.asarray(alone), error)

    def moment(self, order: int) -> float:
        """By Taylor series in -s, in units of the mean service."""
        unit = self._service.mean()
        moments = [self._service.moment(k) for k in range(order + 2)]
        if moments[-1] == math.inf:
            return math.inf
        service = np.array(
            [m / unit**k / math.factorial(min(k, 170)) for k, m in enumerate(moments)]
        )
        powers = [np.eye(1, order + 2)[0]]
        for _ in self._batches:
            powers.append(np.convolve(powers[-1], service)[: order + 2])
        matrices = np.tensordot(np.transpose(powers), self._D * unit, 1)
        matrices[1] -= np.eye(len(self._idle))
        rises = matrices.sum(axis=2)

        # The first matrix is singular. What that leaves open, the next order settles.
        settled = matrices[0].copy()
        settled[:, -1] = rises[1]
        terms = [self._phases]
        for n in range(1, order + 1):
            known = -sum(terms[k] @ matrices[n - k] for k in range(n)) - (n == 1) * self._idle
            known[-1] = -sum(terms[k] @ rises[n + 1 - k] for k in range(n))
            terms.append(np.linalg.solve(settled.T, known))
        ahead = np.cumsum(powers[:-1], axis=0).T @ self._batches / self._rate
        series = [sum(terms[k] @ ahead[n - k] for k in range(n + 1)) for n in range(order + 1)]
        last = np.convolve(series, service)[order] if self._sojourn else series[order]
        with np.errstate(over="ignore"):
            return float(np.prod([last, *np.arange(1, order + 1) * unit]))

    def scale(self) -> float:
        return self._service.mean()
