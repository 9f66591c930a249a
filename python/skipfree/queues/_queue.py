"""The queue with Markovian arrivals and phase-type service."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import (
    as_choice,
    as_nonnegative,
    as_number,
    as_positive,
    as_probability,
    as_vector,
    as_whole_number,
    require_doubles,
)
from ..chains import QBD, PiecewiseQBD
from ..chains._start import checked_phase, phase_law, start_states
from ..chains._transient import law_or_curve, optional_whole_number, transient_options
from ..errors import ModelError, UnstableError
from ..processes import DMAP, DPH, MAP, PH
from ..results._collections import CoreResult, tabulated_law
from ..results._law import Law, LevelLaw
from . import _delays
from ._blocks import SingleServer
from ._sizing import least_sufficient
from ._slotted_buffer import SlottedBuffer
from ._start import Start
from ._station import Station
from ._summary import Summary


def as_process(arrivals: object) -> MAP | DMAP:
    if isinstance(arrivals, MAP | DMAP):
        return arrivals
    if isinstance(arrivals, PH | DPH):
        return (MAP if isinstance(arrivals, PH) else DMAP).renewal(arrivals)
    raise ModelError(f"arrivals is a {type(arrivals).__name__}, not a MAP, DMAP, PH or DPH")


def _station(
    model: SingleServer, servers: int, capacity: int | None
) -> Station | SlottedBuffer | None:
    """None for one server and an infinite buffer."""
    if model.continuous:
        return None if (servers, capacity) == (1, None) else Station(model, servers, capacity)
    if servers > 1:
        raise ModelError(
            "several servers need continuous time; in discrete time, a SlottedQueue serves several "
            "customers in a slot"
        )
    return None if capacity is None else SlottedBuffer(model, capacity)


class Queue:
    """Service in order of arrival: MAP/PH/c/K, or D-MAP/PH/1/K.

    In discrete time, a customer who arrives in slot t can start service at t + 1, and its waiting
    time is the work ahead of it at t + 1.

    Parameters
    ----------
    arrivals : MAP, DMAP, PH or DPH
        A distribution stands for a renewal process.
    service : PH or DPH
        In the same kind of time.
    servers : int
        Several need continuous time.
    capacity : int, optional
        The most customers, those in service included. Further arrivals are lost. With a capacity or
        several servers, the measures of a numbered arrival, departure or visit are not available.

    Examples
    --------
    >>> queue = sf.Queue(sf.MAP.poisson(0.5), sf.PH.exponential(1))
    >>> queue.sojourn_time()
    ContinuousLaw(sojourn time: mean 2, std 2, by cyclic_reduction)
    >>> print(queue.waiting_time(customer=[1, 2, 500]).mean().round(4))
    [0.     0.3333 1.    ]
    >>> sf.Queue(sf.MAP.poisson(2), sf.PH.exponential(1), servers=2, capacity=2).loss_probability()
    0.4
    """

    __slots__ = ("_arrivals", "_capacity", "_chain", "_model", "_servers", "_service", "_station")

    def __init__(
        self,
        arrivals: MAP | DMAP | PH | DPH,
        service: PH | DPH,
        servers: int = 1,
        capacity: int | None = None,
    ) -> None:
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
        self._servers = as_whole_number(servers, "servers", 1)
        self._capacity = optional_whole_number(capacity, "capacity", self._servers)
        self._station = _station(self._model, self._servers, self._capacity)
        self._chain = self._model.chain() if self._station is None else self._station.chain

    @property
    def arrivals(self) -> MAP | DMAP:
        return self._arrivals

    @property
    def service(self) -> PH | DPH:
        return self._service

    @property
    def servers(self) -> int:
        return self._servers

    @property
    def capacity(self) -> int | None:
        return self._capacity

    @property
    def load(self) -> float:
        """The arrival rate times the mean service time, for each server."""
        return self._arrivals.rate * self._service.mean() / self._servers

    @property
    def chain(self) -> QBD | PiecewiseQBD:
        """The QBD whose level is the number of customers.

        Its phase is ``arrival_phase * service_phases + service_phase``, and at level 0 just the
        arrival phase. Several servers have, for a service phase, the number of them in each.
        In continuous time, a capacity or several servers make it a `PiecewiseQBD`.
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
            return self._stationary_length(method)

        name, points = given[0]
        marks = None
        if name == "visit":
            marks = self._model.visits(self._chosen_phases(arrival_phases))
        elif name != "at":
            marks = self._model.arrivals() if name == "arrival" else self._model.departures()
        options = transient_options(method, tol, phases, after=name == "departure")
        label = "t" if name == "at" else name
        layout = None if self._station is None else self._chain._layout()
        return self._transient(
            points,
            label,
            marks,
            start,
            options,
            lambda found: tabulated_law(found, "queue length", layout=layout),
        )

    def _stationary_length(self, method: str) -> LevelLaw:
        if isinstance(self._chain, QBD):
            return self._chain._stationary(method, name="queue length")
        as_choice(method, "method", {"auto": None})
        return self._chain._stationary(name="queue length")

    def loss_probability(self) -> float:
        """The long-run share of arrivals that find the queue full, with relative accuracy."""
        if self._station is None or self._capacity is None:
            return 0.0
        return min(1.0, self._station.lost(self.length()) / self._arrivals.rate)

    def throughput(self) -> float:
        """The long-run number of departures per unit of time, in a stable or a finite queue."""
        self._check_stationary(None, None)
        if self._capacity is None:
            return self._arrivals.rate
        # Unlike the arrivals less the losses, the busy servers keep their digits in overload.
        return float(self.length().sf(np.arange(self._servers)).sum()) / self._service.mean()

    def utilization(self) -> float:
        """The long-run share of time that a server is busy."""
        return min(1.0, self.throughput() * self._service.mean() / self._servers)

    def summary(self) -> Summary:
        """The usual stationary measures: a mapping by name that prints as a table."""
        length, wait = self.length(), self.waiting_time()
        return Summary(
            {
                "load": self.load,
                "utilization": self.utilization(),
                "throughput": self.throughput(),
                "loss probability": self.loss_probability(),
                "mean length": length.mean(),
                "length, 99th percentile": length.isf(0.01),
                "probability of waiting": wait.sf(0),
                "mean waiting time": wait.mean(),
                "waiting time, 99th percentile": wait.isf(0.01),
                "mean sojourn time": wait.mean() + self._service.mean(),
            }
        )

    def smallest_capacity(self, loss: float) -> int:
        """The least capacity at which these servers lose at most this share of the arrivals."""
        loss = as_probability(as_positive(loss, "loss"), "loss")
        if self.load > 1 and loss <= 1 - 1 / self.load:
            raise UnstableError(
                f"at a load of {self.load:.14g}, any buffer loses more than {1 - 1 / self.load:.6g}"
            )

        def suffices(capacity: int) -> bool:
            queue = Queue(self._arrivals, self._service, self._servers, capacity)
            return queue.loss_probability() <= loss

        return least_sufficient(self._servers, suffices)

    def fewest_servers(self, wait: float, probability: float) -> int:
        """The fewest servers with which at most this share of the admitted waits over `wait`.

        The capacity stays as it is. It needs continuous time.
        """
        wait = as_number(as_nonnegative(wait, "wait"), "wait")
        probability = as_probability(as_positive(probability, "probability"), "probability")

        def suffices(servers: int) -> bool:
            if self._capacity is not None and servers >= self._capacity:
                return True
            queue = Queue(self._arrivals, self._service, servers, self._capacity)
            return bool(queue.waiting_time().sf(wait) <= probability)

        offered = self.load * self._servers * (1 + 1e-9)
        return least_sufficient(1 if self._capacity else int(offered) + 1, suffices)

    def waiting_time(
        self,
        customer: ArrayLike | None = None,
        *,
        start: Start | None = None,
        tol: float = 1e-10,
        method: str = "auto",
        phases: int | None = None,
    ) -> Any:
        """The time before service starts, for those admitted: stationary, or of one `customer`.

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
            if self._station is not None:
                return self._station.delay(self._stationary_length(method), sojourn)
            assert isinstance(self._chain, QBD)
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
        chain = self._chain._engine()
        states = start_states(self._start_state(start), self._chain._layout()).for_core()
        if marks is None:
            return law_or_curve(points, name, lambda t: chain.transient(t, states, options), wrap)
        if self._station is not None or not isinstance(self._chain, QBD):
            raise ModelError(
                f"{name}= needs one server and an infinite buffer; this queue has length(at=t) and "
                "the stationary measures"
            )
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
        if self._capacity is not None and start.customers > self._capacity:
            raise ModelError(
                f"customers is {start.customers}, but the capacity is {self._capacity}"
            )
        if start.customers == 0:
            return 0, law
        service = self._model.alpha
        if start.service_phase is not None:
            service = phase_law(start.service_phase, "service_phase", len(service))
        if isinstance(self._station, Station):
            service = self._station.server_states(start.customers, service)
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
        if self._capacity is None and load >= 1 - 4 * np.finfo(float).eps:
            raise UnstableError(
                f"the queue has no stationary law: its load is {load:.14g}, not below 1"
            )
        if load == 0:
            raise ModelError("the queue has no stationary customers: its arrivals die out")

    def __repr__(self) -> str:
        size = f", servers={self._servers}, capacity={self._capacity}" if self._station else ""
        return f"Queue({self._arrivals!r}, {self._service!r}{size})"
