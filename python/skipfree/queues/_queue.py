"""The single-server queue with Markovian arrivals and phase-type service."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import as_vector, as_whole_number, require_doubles
from ..chains import QBD
from ..chains._start import checked_phase, phase_law, start_states
from ..chains._transient import law_or_curve, transient_options
from ..errors import ModelError, UnstableError
from ..processes import DMAP, DPH, MAP, PH
from ..results._collections import CoreResult, tabulated_law
from ..results._law import Law
from . import _delays
from ._blocks import SingleServer


@dataclass(frozen=True)
class Start:
    """The state of a queue at time 0.

    Parameters
    ----------
    customers : int
        Those present, who are not counted among the arrivals.
    arrival_phase : int or array_like
        A phase of the arrival process, or a probability for each.
    service_phase : int or array_like, optional
        The same for the customer in service. By default a fresh service starts.
    """

    customers: int = 0
    arrival_phase: ArrayLike = 0
    service_phase: ArrayLike | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "customers", as_whole_number(self.customers, "customers"))
        if self.customers == 0 and self.service_phase is not None:
            raise ModelError("service_phase is given, but there are no customers")
        for name in ("arrival_phase", "service_phase"):
            phase = getattr(self, name)
            if np.iterable(phase):
                object.__setattr__(self, name, tuple(as_vector(phase, name).tolist()))
            elif phase is not None:
                object.__setattr__(self, name, as_whole_number(phase, name))


def as_process(arrivals: object) -> MAP | DMAP:
    if isinstance(arrivals, MAP | DMAP):
        return arrivals
    if isinstance(arrivals, PH | DPH):
        return (MAP if isinstance(arrivals, PH) else DMAP).renewal(arrivals)
    raise ModelError(f"arrivals is a {type(arrivals).__name__}, not a MAP, DMAP, PH or DPH")


class Queue:
    """One server, an infinite buffer, and service in order of arrival: MAP/PH/1 or D-MAP/PH/1.

    In discrete time, a customer who arrives in slot t can start service at t + 1, and its waiting
    time is the work ahead of it at t + 1.

    Parameters
    ----------
    arrivals : MAP, DMAP, PH or DPH
        A distribution stands for a renewal process.
    service : PH or DPH
        In the same kind of time.

    Examples
    --------
    >>> queue = sf.Queue(sf.MAP.poisson(0.5), sf.PH.exponential(1))
    >>> queue.sojourn_time()
    ContinuousLaw(sojourn time: mean 2, std 2, by cyclic_reduction)
    >>> print(queue.waiting_time(customer=[1, 2, 500]).mean().round(4))
    [0.     0.3333 1.    ]
    """

    __slots__ = ("_arrivals", "_chain", "_model", "_service")

    def __init__(self, arrivals: MAP | DMAP | PH | DPH, service: PH | DPH) -> None:
        self._arrivals = process = as_process(arrivals)
        if not isinstance(service, PH | DPH):
            raise ModelError(f"service is a {type(service).__name__}, not a PH or DPH")
        if process._discrete != service._discrete:
            raise ModelError(
                f"arrivals is a {type(arrivals).__name__} and service a {type(service).__name__}: "
                "one is in discrete time and the other in continuous time"
            )
        require_doubles(12 * (len(process.D0) * len(service.T)) ** 2, "the blocks of this queue")
        self._service = service._without_atom("service")
        self._model = SingleServer(
            not service._discrete, process.D0, process.D1, service.alpha, service.T, service._exits
        )
        self._chain = self._model.chain()

    @property
    def arrivals(self) -> MAP | DMAP:
        return self._arrivals

    @property
    def service(self) -> PH | DPH:
        return self._service

    @property
    def load(self) -> float:
        """The arrival rate times the mean service time."""
        return self._arrivals.rate * self._service.mean()

    @property
    def chain(self) -> QBD:
        """The QBD whose level is the number of customers.

        Its phase is ``arrival_phase * service_phases + service_phase``, and at level 0 just the
        arrival phase.
        """
        return self._chain

    def length(
        self,
        at: ArrayLike | None = None,
        *,
        arrival: ArrayLike | None = None,
        departure: ArrayLike | None = None,
        visit: ArrayLike | None = None,
        arrival_phases: ArrayLike | None = None,
        start: Start | None = None,
        tol: float = 1e-10,
        method: str = "auto",
        phases: int | None = None,
    ) -> Any:
        """The number of customers present, the one in service included. Stationary by default.

        Give at most one of the first four parameters. An array gives a `Curve`.

        Parameters
        ----------
        at : optional
            At this time.
        arrival : optional
            As found by this arrival, counting from 1.
        departure : optional
            As left behind by this departure. In discrete time that includes an arrival in its slot.
        visit : optional
            At this visit to `arrival_phases`. In discrete time each slot in one of them is a visit.
            In continuous time each stay in one is, and the state is that at its end.
        start : Start, optional
            By default, an empty queue in arrival phase 0.
        tol, method, phases
            As in `QBD.transient`. For the stationary law, `method` is as in `QBD.solve`.

        Returns
        -------
        LevelLaw or Curve
        """
        moments = {"at": at, "arrival": arrival, "departure": departure, "visit": visit}
        given = [(name, value) for name, value in moments.items() if value is not None]
        if len(given) > 1:
            raise ModelError(f"give {given[0][0]} or {given[1][0]}, not both")
        if (visit is None) != (arrival_phases is None):
            raise ModelError("visit and arrival_phases go together")
        if not given:
            self._check_stationary(start, phases)
            return self._chain._stationary(method, name="queue length")

        name, points = given[0]
        marks = None
        if name == "visit":
            marks = self._model.visits(self._chosen_phases(arrival_phases))
        elif name != "at":
            marks = self._model.arrivals() if name == "arrival" else self._model.departures()
        options = transient_options(method, tol, phases, after=name == "departure")
        label = "t" if name == "at" else name
        return self._transient(
            points, label, marks, start, options, lambda found: tabulated_law(found, "queue length")
        )

    def waiting_time(
        self,
        customer: ArrayLike | None = None,
        *,
        start: Start | None = None,
        tol: float = 1e-10,
        method: str = "auto",
        phases: int | None = None,
    ) -> Any:
        """The time before service starts: stationary, or of arrival number `customer`.

        Customers count from 1, and an array gives a `Curve`. The other parameters are those of
        `length`. The result is a `DiscreteLaw` or a `ContinuousLaw`.
        """
        return self._delay(customer, start, tol, method, phases, sojourn=False)

    def sojourn_time(
        self,
        customer: ArrayLike | None = None,
        *,
        start: Start | None = None,
        tol: float = 1e-10,
        method: str = "auto",
        phases: int | None = None,
    ) -> Any:
        """The waiting time plus the service time. See `waiting_time`."""
        return self._delay(customer, start, tol, method, phases, sojourn=True)

    def _delay(
        self,
        customer: ArrayLike | None,
        start: Start | None,
        tol: float,
        method: str,
        phases: int | None,
        sojourn: bool,
    ) -> Any:
        model = self._model
        if customer is None:
            self._check_stationary(start, phases)
            if not model.continuous:
                return _delays.discrete_delay(model, method, sojourn)
            flow, solution = self._arrivals._arrival_flow(), self._chain.solve(method)
            return _delays.continuous_delay(model, solution, flow, self.load, sojourn)
        draining = model.draining()
        return self._transient(
            customer,
            "customer",
            model.arrivals(),
            start,
            transient_options(method, tol, phases),
            lambda found: _delays.customer_delay(model, draining, found, sojourn),
        )

    def _transient(
        self,
        points: ArrayLike,
        name: str,
        marks: dict[str, Any] | None,
        start: Start | None,
        options: _core.TransientOptions,
        wrap: Callable[[CoreResult], Law],
    ) -> Any:
        chain = self._chain._chain
        states = start_states(self._start_state(start), self._chain._layout()).for_core()
        if marks is None:
            return law_or_curve(points, name, lambda t: chain.transient(t, states, options), wrap)
        for point in as_vector(points, name).tolist():
            as_whole_number(point, name, 1)
        marked = self._chain.mark(**marks)._marked
        return law_or_curve(
            points, name, lambda n: _core.at_epochs(marked, n, states, options), wrap
        )

    def _start_state(self, start: Start | None) -> tuple[int, ArrayLike]:
        start = Start() if start is None else start
        if not isinstance(start, Start):
            raise ModelError(f"start is {start!r}, not a Start")
        law = phase_law(start.arrival_phase, "arrival_phase", len(self._model.D0))
        if start.customers == 0:
            return 0, law
        service = self._model.alpha
        if start.service_phase is not None:
            service = phase_law(start.service_phase, "service_phase", len(service))
        return start.customers, np.kron(law, service)

    def _chosen_phases(self, arrival_phases: Any) -> Any:
        chosen = np.zeros(len(self._model.D0), dtype=bool)
        listed = list(arrival_phases) if np.iterable(arrival_phases) else [arrival_phases]
        for phase in listed:
            chosen[checked_phase(phase, "an entry of arrival_phases", len(chosen))] = True
        return chosen

    def _check_stationary(self, start: Start | None, phases: int | None) -> None:
        if start is not None or phases is not None:
            raise ModelError(
                "start and phases need a time or a customer: a stationary law has none"
            )
        load = self.load
        if load >= 1 - 4 * np.finfo(float).eps:
            raise UnstableError(
                f"the queue has no stationary law: its load is {load:.14g}, not below 1"
            )
        if load == 0:
            raise ModelError("the queue has no stationary customers: its arrivals die out")

    def __repr__(self) -> str:
        return f"Queue({self._arrivals!r}, {self._service!r})"
