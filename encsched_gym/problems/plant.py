"""The sensor's steady-state Kalman filter, and the error of an estimate as it ages.

With P* the posterior covariance and h(X) = A X A' + Q, the Riccati equation gives h(P*) - P* = L L', where
L is the filter's gain times a root of the innovation covariance. So

    t[n + 1] - t[n] = |A^n L|^2,

a sum of squares: the errors t[n] = tr h^n(P*) are computed without cancellation and never decrease.
"""

import itertools
import warnings
from functools import lru_cache

import numpy as np

from encsched_gym.arrays import Bools, Floats

_RANK_TOLERANCE = 1e-10
_LARGEST_ERROR = 1e305
_MANY_STATES, _DOUBLINGS = 60, 40
"""With more states than this, doubling is tried first, since it is ten times faster than SciPy."""


def spectral_radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0))


def geometric_sum(matrix: Floats, term: Floats) -> Floats:
    """The sum of M^k X M'^k over k >= 0 for a stable M, by doubling, which does not depend on units."""
    total = term
    for _ in range(80):
        update = matrix @ total @ matrix.T
        total = total + update
        if np.all(np.abs(np.diag(update)) <= 1e-18 * np.abs(np.diag(total))):
            return (total + total.T) / 2
        matrix = matrix @ matrix
    raise np.linalg.LinAlgError("the series does not converge")


def _split(matrix: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """Orthonormal bases of the least invariant subspace that holds the columns, and of its complement."""
    norms = np.linalg.norm(columns, axis=0)
    block = columns[:, norms > 0] / norms[norms > 0]
    inside, outside = np.zeros((len(matrix), 0)), np.eye(len(matrix))
    size = np.linalg.norm(matrix) or 1.0
    while block.size and outside.size:
        vectors, values, _ = np.linalg.svd(outside.T @ block)
        rank = int((values > _RANK_TOLERANCE).sum())
        found, outside = outside @ vectors[:, :rank], outside @ vectors[:, rank:]
        inside, block = np.hstack([inside, found]), matrix @ found / size
    return inside, outside


def _spread(matrix: Floats, start: Floats) -> Floats:
    """How strongly `start` reaches each state along the entries of `matrix`, in that state's units."""
    step = np.abs(matrix) / max(1.0, spectral_radius(np.abs(matrix)))
    total = start
    for _ in range(len(matrix) - 1):
        start = step @ start
        total = np.maximum(total, start)
    return total


def _natural_units(A: Floats, white_C: Floats, Q: Floats) -> tuple[Floats, Bools]:
    """A factor per state that removes the user's units, and which states the sensor sees at all."""
    sight = _spread(A.T, np.abs(white_C).max(axis=0))
    noise = _spread(A, np.sqrt(np.abs(np.diag(Q))))
    signal = sight * noise
    seen = (sight > 0) & ((noise == 0) | (signal > 1e-14 * signal.max()))
    return np.where(seen, sight, 1 / np.where(noise > 0, noise, 1)), seen


def _require_detectable(A: Floats, C: Floats, seen: Bools) -> None:
    inner = A[np.ix_(seen, seen)]
    _, dark = _split(inner.T, C[:, seen].T)
    modes = [*np.linalg.eigvals(dark.T @ inner @ dark), *np.linalg.eigvals(A[np.ix_(~seen, ~seen)])]
    worst = max(modes, key=abs, default=0)
    if abs(worst) >= 1 - 1e-9:
        shown = worst.real if abs(worst.imag) < 1e-6 else worst
        raise ValueError(
            f"(A, C) is not detectable: C does not see the mode of A with eigenvalue {shown:.6g}, which "
            "does not decay, so the filter has no steady state; add a row to C that measures it"
        )


def _uncertain_subspace(A: Floats, Q: Floats) -> Floats:
    """A basis without the noise-free modes on the unit circle, which the filter ends up knowing exactly."""
    from scipy.linalg import schur

    deviation = np.sqrt(np.abs(np.diag(Q)))
    divisor = np.where(deviation > 0, deviation, 1)
    values, vectors = np.linalg.eigh(Q / divisor / divisor[:, None])
    noisy, quiet = _split(A, deviation[:, None] * vectors[:, values > 1e-14])
    rest = quiet.T @ A @ quiet
    if not np.any(np.abs(np.abs(np.linalg.eigvals(rest)) - 1) < 1e-6):
        return np.eye(len(A))
    _, vectors, unstable = schur(rest, sort=lambda real, imag: np.hypot(real, imag) > 1 + 1e-6)
    return np.hstack([noisy, quiet @ vectors[:, :unstable]])


def _gain(prior: Floats, C: Floats) -> Floats:
    return np.linalg.solve(C @ prior @ C.T + np.eye(len(C)), C @ prior).T.astype(float, copy=False)


def _by_schur(A: Floats, C: Floats, Q: Floats) -> Floats:
    from scipy.linalg import solve_discrete_are

    return solve_discrete_are(A.T, C.T, (Q + Q.T) / 2, np.eye(len(C)))


def _by_doubling(A: Floats, C: Floats, Q: Floats) -> Floats:
    """Each round doubles the number of steps of the Riccati recursion that `prior` has been through."""
    step, information, prior = A, C.T @ C, Q
    for _ in range(_DOUBLINGS):
        filtered = np.linalg.solve(np.eye(len(A)) + prior @ information, np.hstack([step, prior]))
        passed, posterior = np.hsplit(filtered, 2)
        added = step @ posterior @ step.T
        step, information, prior = step @ passed, information + step.T @ information @ passed, prior + added
        if not np.abs(added).max() > 1e-12 * np.abs(prior).max():
            break
    return (prior + prior.T) / 2


def _stabilising_prior(A: Floats, C: Floats, Q: Floats) -> Floats:
    """Solve the Riccati equation for R = I. A first answer only seeds Newton's method, which checks it."""
    solvers = ([_by_doubling] if len(A) > _MANY_STATES else []) + [_by_schur]
    for solver, seed_noise in itertools.product(solvers, (Q, np.eye(len(A)))):
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                prior = solver(A, C, seed_noise)
                least_change = np.inf
                for _ in range(200):
                    gain = A @ _gain(prior, C)
                    if not spectral_radius(A - gain @ C) < 1:
                        break
                    previous, prior = prior, geometric_sum(A - gain @ C, Q + gain @ gain.T)
                    size = np.abs(np.diag(prior))
                    size = np.sqrt(np.maximum(size, 1e-12 * size.max() + 1e-300))
                    change = np.abs((prior - previous) / size / size[:, None]).max()
                    if change < 1e-14 or least_change <= change < 1e-8:
                        return prior
                    least_change = min(least_change, change)
        except ValueError:  # includes LinAlgError
            continue
    raise ValueError(
        "A, C, Q and R give a Riccati equation that floating point cannot solve to 8 digits: the system is "
        "nearly undetectable; add a row to C that measures its slow or unstable modes"
    )


class Plant:
    """What the rest of the package needs to know of A, C, Q and R."""

    def __init__(self, A: Floats, C: Floats, Q: Floats, R: Floats) -> None:
        whiten = np.linalg.inv(np.linalg.cholesky(R))
        units, seen = _natural_units(A, whiten @ C, Q)
        a, c, q = A * units[:, None] / units, whiten @ C / units, Q * units[:, None] * units
        _require_detectable(a, c, seen)
        basis = _uncertain_subspace(a, q)
        prior = np.zeros_like(a)
        if basis.size:
            prior = basis @ _stabilising_prior(basis.T @ a @ basis, c @ basis, basis.T @ q @ basis) @ basis.T
        gain = _gain(prior, c)
        keep = np.eye(len(a)) - gain @ c
        posterior = (keep @ prior @ keep.T + gain @ gain.T) / units / units[:, None]  # Joseph's form
        innovation = gain @ np.linalg.cholesky(c @ prior @ c.T + np.eye(len(c))) / units[:, None]
        frame = basis if basis.shape[1] == len(a) else np.linalg.qr(basis / units[:, None])[0]

        self.covariance: Floats = (posterior + posterior.T) / 2
        self.covariance.setflags(write=False)
        self.gain: Floats = gain @ whiten / units[:, None]
        self.transition: Floats = frame.T @ A @ frame
        """A on the subspace in which errors live."""
        self.innovation: Floats = frame.T @ innovation
        """L, in the same coordinates."""
        self.growth: float = spectral_radius(self.transition) ** 2
        """The factor by which an old estimate's error grows per step."""
        self._increments: Floats = np.array([np.trace(self.covariance)])

    def increments(self, age: int) -> Floats:
        """t[0] and then t[n] - t[n - 1] up to `age`, or fewer where floating point ends."""
        if len(self._increments) <= age:
            found, factor = [float(self._increments[0])], self.innovation
            with np.errstate(over="ignore", invalid="ignore"):
                for n in range(1, age + 1):
                    increment = float(np.vdot(factor, factor))
                    if not n * increment < _LARGEST_ERROR:  # leaves room for a sum over n steps
                        break
                    found.append(increment)
                    factor = self.transition @ factor
            self._increments = np.array(found)
        return self._increments[: age + 1]

    def errors(self, age: int) -> Floats:
        """t[0] to t[age], or fewer where floating point ends."""
        return np.cumsum(self.increments(age))

    def oldest_representable(self, limit: int) -> int:
        """The oldest age up to `limit` whose error floating point can hold."""
        return len(self.increments(limit)) - 1

    def weighted_growth(self, age: int, rate: float) -> float:
        """The sum over j >= 1 of rate^j (t[age + j] - t[age + j - 1]). Needs rate * growth < 1."""
        factor = np.linalg.matrix_power(self.transition, age) @ self.innovation
        return rate * float(np.trace(geometric_sum(np.sqrt(rate) * self.transition, factor @ factor.T)))


def plant_for(A: Floats, C: Floats, Q: Floats, R: Floats) -> Plant:
    """Problems that differ only in other keywords share one, since a large one takes seconds."""
    return _plant_for(len(A), *(matrix.tobytes() for matrix in (A, C, Q, R)))


@lru_cache(maxsize=8)
def _plant_for(states: int, *matrices: bytes) -> Plant:
    A, C, Q, R = (np.frombuffer(each).copy() for each in matrices)
    C = C.reshape(-1, states)
    return Plant(A.reshape(states, states), C, Q.reshape(states, states), R.reshape(len(C), len(C)))
