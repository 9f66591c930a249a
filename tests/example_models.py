"""Models that several test files use."""

import numpy as np
import skipfree as sf


def walk(down, local, up):
    return sf.QBD(down=down, local=local, up=up)


def bouncing_walk(stay=0.0):
    """Has period 2 if it never stays."""
    boundary = sf.Boundary(down=[[0.55]], local=[[0.0]], up=[[1.0]])
    return sf.QBD(down=0.55, local=stay, up=0.45 - stay, boundary=boundary)


def modulated(switching, arrival_rates):
    """An MMPP/M/1 queue with service rate 1."""
    switching, up = np.array(switching, float), np.diag(np.array(arrival_rates, float))
    down = np.eye(len(up))
    return sf.QBD(down=down, local=switching - np.diag(switching.sum(1)) - down - up, up=up)


def slotted_queue():
    """The queue of Van Velthoven, Van Houdt and Blondia."""
    arrivals = sf.DMAP([[0.8982, 0.0018], [0.00075, 0.74925]], [[0.0998, 2e-4], [2.5e-4, 0.24975]])
    return sf.Queue(arrivals, sf.DPH([0.75, 0.125, 0.125], np.diag([0.8, 0.5, 0.25])))


def continuous_queue():
    arrivals = sf.MAP([[-1.3, 0.1], [0.2, -0.5]], [[1.1, 0.1], [0, 0.3]])
    return sf.Queue(arrivals, sf.PH([0.7, 0.3, 0], [[-3, 2, 0], [0.5, -4, 1], [0, 0, -1.5]]))


def random_chain(rng, *, phases=None, density=1.0, tilt=0.7, continuous=False):
    """With its own level 0 and level 1. A low density gives reducible and periodic phases."""
    m, m0 = phases or int(rng.integers(1, 6)), int(rng.integers(1, 5))

    def rows(*widths_and_weights, count):
        """Blocks side by side in which no row is empty."""
        widths, weights = zip(*widths_and_weights, strict=True)
        shape = count, sum(widths)
        present = rng.random(shape) < density
        present[np.arange(count), rng.integers(shape[1], size=count)] = True
        whole = (0.05 + rng.random(shape)) * present * np.repeat(weights, widths)
        return np.split(whole / whole.sum(1, keepdims=True), np.cumsum(widths)[:-1], axis=1)

    down, local, up = rows((m, 1), (m, 1), (m, tilt), count=m)
    local0, up0 = rows((m0, 1), (m, 1), count=m0)
    down1, local1 = (b * (down + local).sum(1)[:, None] for b in rows((m0, 1), (m, 1), count=m))
    if continuous:
        speed, speed0 = 10 ** rng.uniform(-0.5, 0.5, (m, 1)), 10 ** rng.uniform(-0.5, 0.5, (m0, 1))
        local, local1, local0 = (b - np.diag(b.diagonal()) for b in (local, local1, local0))
        local -= np.diag((down + local + up).sum(1))
        local1 -= np.diag(np.hstack([down1, local1, up]).sum(1))
        local0 -= np.diag(np.hstack([local0, up0]).sum(1))
        down, local, up, down1, local1 = (b * speed for b in (down, local, up, down1, local1))
        local0, up0 = local0 * speed0, up0 * speed0
        if not local.any():
            return random_chain(rng, phases=phases, density=density, tilt=tilt, continuous=True)
    boundary = sf.Boundary(down=down1, local=local0, up=up0, adjacent_local=local1)
    return sf.QBD(down=down, local=local, up=up, boundary=boundary)


def random_marks(rng, chain):
    """Each block is marked wholly, in part or not at all, but some move at level 0 always is."""

    def part(block, choices=(0, 1, None, None)):
        share = rng.choice(choices)
        return np.maximum(block, 0) * (rng.uniform(0.2, 1, block.shape) if share is None else share)

    given = chain.boundary
    boundary = sf.Boundary(
        down=part(given.down),
        local=part(given.local),
        up=part(given.up, (1, None)),
        adjacent_local=part(given.adjacent_local),
    )
    return {n: part(getattr(chain, n)) for n in ("down", "local", "up")} | {"boundary": boundary}


def random_state(rng, chain, highest):
    level = int(rng.integers(highest + 1)) if rng.random() < 0.7 else 0
    return level, int(rng.integers(chain.boundary.up.shape[level > 0]))
