from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Array: TypeAlias = NDArray[np.float64]
_Diagnostics: TypeAlias = tuple[str, int, float, float]
_Values: TypeAlias = tuple[_Array, _Array, _Array, _Array]
_Result: TypeAlias = tuple[_Array, int, _Array, _Array, float, _Diagnostics]

def configuration() -> dict[str, Any]: ...

class ToeplitzMethod:
    __members__: ClassVar[dict[str, ToeplitzMethod]]

class BlockToeplitz:
    def __init__(self, column: _Array, terms: int, /) -> None: ...
    @property
    def column(self) -> _Array: ...
    @property
    def terms(self) -> int: ...
    def multiply(self, right: BlockToeplitz, method: ToeplitzMethod, /) -> BlockToeplitz: ...
    def inverse(self, method: ToeplitzMethod, /) -> BlockToeplitz: ...
    def apply(self, x: _Array, method: ToeplitzMethod, /) -> _Array: ...
    def apply_left(self, x: _Array, method: ToeplitzMethod, /) -> _Array: ...

class SylvesterSolver:
    def __init__(self, a: _Array, b: _Array, c: _Array | None, /) -> None: ...
    def solve(self, e: _Array, /) -> _Array: ...

class MMatrixLu:
    def __init__(self, matrix: _Array, row_sums: _Array, /) -> None: ...
    def solve(self, rhs: _Array, /) -> _Array: ...
    def solve_left(self, rhs: _Array, /) -> _Array: ...
    def inverse(self) -> _Array: ...

def stationary_vector(matrix: _Array, /) -> _Array: ...

class PhaseType:
    def __init__(
        self, continuous: bool, atom: float, initial: _Array, transitions: _Array, exits: _Array, /
    ) -> None: ...
    def parameters(self) -> tuple[bool, float, _Array, _Array, _Array]: ...
    def survival(self, points: _Array, /) -> tuple[_Array, _Array]: ...
    def stage_mixture(self) -> tuple[_Array, _Array]: ...
    def evaluate(self, points: _Array, /) -> _Values: ...
    def moment(self, order: int, /) -> float: ...

class LevelLaw:
    def evaluate(self, points: _Array, /) -> _Values: ...
    def level(self, level: int, /) -> _Array: ...
    def levels(self, first: int, rows: int, width: int, /) -> _Array: ...
    def moment(self, order: int, /) -> float: ...
    def variance(self) -> float: ...
    def highest_level(self) -> int | None: ...
    def phase_type(self) -> PhaseType: ...  # None unless the law is matrix-geometric

class _Steps:
    def transient(
        self, times: list[float], start: StateDistribution, options: TransientOptions, /
    ) -> list[_Result]: ...

class PassageTime:
    def __init__(self, chain: Qbd, start: StateDistribution, /) -> None: ...
    def evaluate(self, points: _Array, /) -> _Values: ...
    def moment(self, order: int, /) -> float: ...

def checked_subgenerator(
    t: _Array, continuous: bool, normalize: bool, /
) -> tuple[_Array, _Array]: ...
def checked_arrivals(
    blocks: list[_Array], continuous: bool, normalize: bool, /
) -> list[_Array]: ...
def checked_chain(matrix: _Array, normalize: bool, /) -> tuple[_Array, bool]: ...
def sample_events(
    blocks: list[_Array], continuous: bool, initial: _Array, count: int, seed: int, /
) -> tuple[_Array, NDArray[np.int64]]: ...

class QbdMethod:
    __members__: ClassVar[dict[str, QbdMethod]]

class Boundary:
    down: _Array
    local: _Array
    up: _Array
    adjacent_local: _Array
    def __init__(
        self, down: _Array, local: _Array, up: _Array, adjacent_local: _Array, /
    ) -> None: ...

class Qbd(_Steps):
    continuous: bool
    down: _Array
    local: _Array
    up: _Array
    boundary: Boundary
    def __init__(
        self, down: _Array, local: _Array, up: _Array, boundary: Boundary | None, normalize: bool, /
    ) -> None: ...
    def drift(self) -> float: ...
    def solve(self, method: QbdMethod, /) -> QbdSolution: ...
    def stationary(self, method: QbdMethod, /) -> tuple[LevelLaw, _Diagnostics]: ...

class SparseBoundary:
    down: Any
    local: Any
    up: Any
    adjacent_local: Any
    def __init__(self, down: Any, local: Any, up: Any, adjacent_local: Any, /) -> None: ...

class SparseQbd(_Steps):
    continuous: bool
    down: Any
    local: Any
    up: Any
    boundary: SparseBoundary
    def __init__(
        self, down: Any, local: Any, up: Any, boundary: SparseBoundary | None, normalize: bool, /
    ) -> None: ...
    def drift(self) -> float: ...
    def restricted(self) -> bool: ...
    def stationary(self, method: QbdMethod, /) -> tuple[LevelLaw, _Diagnostics]: ...

class JumpMethod:
    __members__: ClassVar[dict[str, JumpMethod]]

class Dual:
    __members__: ClassVar[dict[str, Dual]]

class JumpBoundary:
    def __init__(
        self, down: list[_Array], local: _Array, up: list[_Array], adjacent_local: _Array, /
    ) -> None: ...

class Mg1Type(_Steps):
    def __init__(
        self,
        down: _Array,
        local: _Array,
        up: list[_Array],
        boundary: JumpBoundary | None,
        normalize: bool,
        /,
    ) -> None: ...

class Gm1Type(_Steps):
    def __init__(
        self,
        down: list[_Array],
        local: _Array,
        up: _Array,
        boundary: JumpBoundary | None,
        normalize: bool,
        /,
    ) -> None: ...

class PencilMethod:
    __members__: ClassVar[dict[str, PencilMethod]]

def deflating_subspaces(
    e: _Array, a: _Array, method: PencilMethod, radius: float, /
) -> tuple[_Array, _Array, int, _Diagnostics]: ...

class BandedQbd(_Steps):
    def __init__(
        self,
        down: list[_Array],
        local: _Array,
        up: list[_Array],
        boundary: JumpBoundary | None,
        capacity: int | None,
        top: JumpBoundary | None,
        normalize: bool,
        /,
    ) -> None: ...

class BatchProcess:
    numerator: list[_Array]
    denominator: list[_Array]
    terms: list[_Array]
    @staticmethod
    def of_terms(terms: list[_Array], normalize: bool, /) -> BatchProcess: ...
    @staticmethod
    def of_fraction(numerator: list[_Array], denominator: list[_Array], /) -> BatchProcess: ...
    def mean(self) -> float: ...

class SlottedQueue(_Steps):
    def __init__(
        self,
        arrivals: BatchProcess,
        service: BatchProcess,
        late: BatchProcess,
        capacity: int | None,
        /,
    ) -> None: ...
    def load(self) -> float: ...
    def loss_probability(self, length: LevelLaw, /) -> float: ...
    def mean_delay(self, length: LevelLaw, /) -> float: ...
    def stationary(self, pencil: PencilMethod | None, /) -> tuple[LevelLaw, _Diagnostics]: ...

class PiecewiseQbd(_Steps):
    continuous: bool
    def __init__(self, parts: list[tuple[Any, ...]], normalize: bool, /) -> None: ...
    def layout(self) -> list[tuple[int | None, int]]: ...
    def stationary(self) -> tuple[LevelLaw, _Diagnostics]: ...

def with_capacity(
    chain: Qbd, capacity: int, top: Boundary | None, normalize: bool, /
) -> PiecewiseQbd: ...

class LevelDependentQbd(_Steps):
    def __init__(
        self,
        blocks: Callable[[int], tuple[_Array, _Array, _Array]],
        capacity: int | None,
        normalize: bool,
        /,
    ) -> None: ...
    def stationary(self, tol: float, min_level: int, max_level: int, /) -> _Result: ...

def decay_rate(r: _Array, /) -> float: ...

class TransientMethod:
    __members__: ClassVar[dict[str, TransientMethod]]

class TransientOptions:
    def __init__(
        self,
        method: TransientMethod,
        tol: float,
        phases: int | None,
        ceiling: int | None,
        after: bool,
        /,
    ) -> None: ...

class StateDistribution:
    def __init__(self, boundary: _Array, first_level: int, levels: _Array, /) -> None: ...

class MarkedQbd:
    def __init__(
        self, chain: Qbd, down: _Array, local: _Array, up: _Array, boundary: Boundary | None, /
    ) -> None: ...

def at_epochs(
    chain: MarkedQbd, epochs: list[float], start: StateDistribution, options: TransientOptions, /
) -> list[_Result]: ...
def transient_from_all(
    chain: Qbd, time: float, max_level: int | None, options: TransientOptions, /
) -> tuple[list[list[_Result]], bool]: ...
def at_epoch_from_all(
    chain: MarkedQbd, epoch: float, max_level: int | None, options: TransientOptions, /
) -> tuple[list[list[_Result]], bool]: ...

class FitStructure:
    __members__: ClassVar[dict[str, FitStructure]]

class FitOptions:
    def __init__(
        self,
        phases: int,
        structure: FitStructure,
        tolerance: float,
        max_iterations: int,
        seed: int,
        progress: Callable[[str, int, int], None] | None,
        /,
    ) -> None: ...

_FitSummary: TypeAlias = tuple[float, int, int, bool]

def fit_law(
    values: _Array,
    weights: _Array,
    censored: NDArray[np.bool_],
    continuous: bool,
    options: FitOptions,
    /,
) -> tuple[PhaseType, _FitSummary]: ...
def fit_process(
    gaps: _Array, options: FitOptions, /
) -> tuple[_Array, _Array, _Array, _FitSummary]: ...
def geometric_sum(ratio: _Array, column: _Array, /) -> _Array: ...
def riccati(rates: _Array, rising: int, /) -> _Array: ...

class Crossings:
    def __init__(self, rates: _Array, psi: _Array, /) -> None: ...
    def law(self, entry: _Array, weights: _Array, atom: float, /) -> PhaseType: ...

class Passage:
    def __init__(
        self,
        moves: Sequence[_Array],
        resume: _Array,
        land: _Array,
        start: _Array,
        reward: _Array,
        /,
    ) -> None: ...
    def transform(self, points: NDArray[np.complex128], /) -> NDArray[np.complex128]: ...

class PassageSeries:
    def __init__(self, passage: Passage, linear: Sequence[_Array], marked: bool, /) -> None: ...
    def flops(self, wanted: float, /) -> float: ...
    def terms(self, wanted: int, /) -> _Array: ...

def at_one_way_epochs(
    parts: Sequence[tuple[int, Sequence[_Array], Sequence[_Array]]],
    epochs: list[float],
    start: StateDistribution,
    options: TransientOptions,
    limit: StateDistribution | None,
    /,
) -> list[_Result]: ...

EULER_DAMPING: float

def euler_weights(terms: int, /) -> _Array: ...

class FluidMethod:
    __members__: ClassVar[dict[str, FluidMethod]]

class FluidTransientMethod:
    __members__: ClassVar[dict[str, FluidTransientMethod]]

class FluidLaw:
    def evaluate(
        self, points: _Array, by_phase: bool, /
    ) -> tuple[_Array, _Array, _Array, _Array, _Array, _Array]: ...
    def moment(self, order: int, /) -> float: ...
    def moment_by_phase(self, order: int, /) -> _Array: ...
    def variance(self) -> float: ...

class FluidQueue:
    def __init__(
        self,
        regions: object,
        capacity: float,
        thresholds: list[float],
        lower: list[bool],
        upper: list[bool],
        normalize: bool,
        /,
    ) -> None: ...
    @property
    def phases(self) -> int: ...
    def drift(self) -> float: ...
    def solve(self, method: FluidMethod, /) -> tuple[_Array, _Array, _Array]: ...
    def stationary(
        self, method: FluidMethod, tolerance: float, /
    ) -> tuple[FluidLaw, _Diagnostics]: ...
    def transient(
        self,
        time: float,
        level: float,
        phases: _Array,
        method: FluidTransientMethod,
        tolerance: float,
        /,
    ) -> tuple[FluidLaw, _Diagnostics]: ...
    def loss_rate(self, law: FluidLaw, /) -> float: ...
    def idle_period(self) -> PhaseType: ...
    def delay(self, outflow: _Array, /) -> PhaseType: ...

class FluidBusyPeriod:
    def __init__(self, queue: FluidQueue, /) -> None: ...
    def evaluate(self, points: _Array, /) -> tuple[_Array, _Array, _Array, _Array]: ...
    def moment(self, order: int, /) -> float: ...

def call_with_threads(threads: int, function: Callable[[], Any], /) -> Any: ...

class QbdSolution:
    def G(self) -> _Array: ...
    def R(self) -> _Array: ...
    def U(self) -> _Array: ...
    def is_finite(self) -> bool: ...
    def diagnostics(self) -> _Diagnostics: ...

class BatchLaws:
    def evaluate(self, points: _Array, column: int, missing: _Array, /) -> _Array: ...
    def level(self, level: int, phases: int, /) -> _Array: ...
    def moment(self, order: int, /) -> _Array: ...
    def variance(self) -> _Array: ...
    def error_estimate(self) -> _Array: ...

class QbdBatch:
    def __init__(
        self, down: _Array, local: _Array, up: _Array, boundary: Boundary | None, normalize: bool, /
    ) -> None: ...
    def member(self, member: int, /) -> Qbd: ...
    def drift(self) -> _Array: ...
    def solve(self) -> QbdSolution: ...
    def stationary(self) -> BatchLaws: ...

def kron(a: _Array, b: _Array, /) -> _Array: ...
def phase_law(moves: _Array, /) -> _Array: ...
