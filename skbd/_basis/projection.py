"""The residual maker of weighted least squares: what covariates leave of a variable.

The covariates' space has two parts. Strata, with their slopes, are a sparse matrix and
are taken out level by level, at a cost that does not grow with their number. All other
functions form a dense orthonormal basis. See docs/theory.md, "Covariates".

Variables are the rows of an array, (n_variables, n_rows).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from .._input.design import Design
from .._jit import Floats, Ints, Mask

if TYPE_CHECKING:
    from typing_extensions import Self

# A variable that keeps less than this share of its sum of squares lies in the space,
# but for rounding.
ABSORBED = 1e-8
# Conjugate gradients stop at this share of the squared right-hand side, or after so
# many steps. Strata that cross at random take about twenty.
_TOLERANCE, _MAX_STEPS = 1e-22, 500
# Up to so many terms, a Cholesky factor is faster. This ridge makes one exist.
_MAX_FACTORISED, _RIDGE = 512, 1e-11
# The leverage of additive strata is a rough sum, and may pass 1. Matched pairs have
# 0.5.
_MAX_LEVERAGE = 0.9
# Each basis costs a pass over the variables, so small ones are merged, unless the copy
# would take much memory. Guesses.
_MAX_MERGED_TERMS, _MAX_MERGED_ROWS = 32, 2**15
CHUNK_ROWS = 2**14  # so many rows are multiplied at a time, to bound memory


# Each row's level, and the variables that get a slope within each level, (k, n_rows).
Factor = tuple[Ints, Floats]


@dataclass(frozen=True)
class Projection:
    """Projects off ``strata`` and ``bases``, which are scaled by the root weights.

    - ``strata``: sparse (n_rows, n_terms), or None. They are the terms of ``factors``,
      and those of one factor are orthonormal. If there are several factors, ``solve``
      gives the coefficients from the cross products with them.
    - ``bases``: arrays (n_terms, n_rows), orthonormal to each other and to the strata.
    """

    design: Design
    n_rows: int
    strata: Any = None
    solve: Callable[[Floats], Floats] | None = None
    bases: tuple[Floats, ...] = ()
    factors: tuple[Factor, ...] = ()

    @classmethod
    def off_constant(cls, design: Design, n_rows: int) -> "Projection":
        """Return the projection that takes out the mean."""
        return cls(design, n_rows).extended(np.ones((1, n_rows)))

    def stratified(self, levels: Ints, slopes: Floats | None = None) -> "Projection":
        """Return the projection off an intercept and ``slopes`` in each level too.

        Factors add up, but one whose terms follow from the new factor's is replaced.
        """
        slopes = np.empty((0, self.n_rows)) if slopes is None else slopes
        factors = []
        for other, its_slopes in self.factors:
            if other is levels:
                slopes = np.vstack([its_slopes, slopes])
            elif len(its_slopes) or not _is_nested(levels, other):
                factors.append((other, its_slopes))
        factors.append((levels, slopes))
        parts = [_sparse_terms(*factor, self.root_weights) for factor in factors]
        strata = sparse.hstack(parts, format="csr")
        solve = _solver((strata.T @ strata).tocsr()) if len(parts) > 1 else None
        result = Projection(self.design, self.n_rows, strata, solve, (), tuple(factors))
        for basis in self.bases:
            result = result.extended(basis / self.root_weights)
        return result

    @cached_property
    def root_weights(self) -> Floats:
        """The root of each row's weight, (n_rows,)."""
        return np.sqrt(self.design.row_weights(self.n_rows))

    @property
    def n_terms(self) -> int:
        """The dimension of the space; at most that, if factors add up."""
        n_sparse = 0 if self.strata is None else self.strata.shape[1]
        return n_sparse + self.n_dense_terms

    @property
    def n_dense_terms(self) -> int:
        """The number of terms that are not those of strata."""
        return sum(map(len, self.bases))

    def residuals(self, values: Floats) -> Floats:
        """Return the variables less their fit: the linear map T."""
        return self.finish(self.start(values))

    def start(self, values: Floats) -> Floats:
        """Do the part of T that all targets share: weigh rows, and take out strata."""
        if self.design.weights is not None:
            values = values * self.root_weights
        if self.strata is None:
            return values
        moments = self.strata.T @ values.T
        if self.solve is not None:
            moments = self.solve(moments)
        return np.asarray(np.subtract(values, (self.strata @ moments).T, order="C"))

    def finish(self, started: Floats, overwrite: bool = False) -> Floats:
        """Project out the dense terms, from variables that `start` has returned.

        With ``overwrite``, ``started`` may be used as scratch space.
        """
        out = started if overwrite or not self.bases else np.empty(started.shape)
        for basis in self.bases:
            moments = (basis @ started.T).T  # BLAS is faster this way round
            product = np.multiply if len(basis) == 1 else np.matmul  # that is faster
            for start in range(0, self.n_rows, CHUNK_ROWS):
                rows = np.s_[:, start : start + CHUNK_ROWS]
                np.subtract(started[rows], product(moments, basis[rows]), out=out[rows])
            started = out
        return out if self.design.weights is None else out / self.root_weights

    def adjoint(self, residuals: Floats) -> Floats:
        """Return T' times some residuals, whose product with any variable v is Tv's."""
        return residuals

    def new_basis(self, values: Floats) -> Floats:
        """Return what these variables add to the space, in the form of ``bases``."""
        lengths = np.sqrt(np.einsum("km,km,m->k", values, values, self.root_weights**2))
        values = self.start(values / (lengths[:, np.newaxis] + 1e-300))
        values = self.finish(values, overwrite=True)
        if self.design.weights is not None:
            values *= self.root_weights
        shares, axes = np.linalg.eigh(values @ values.T)
        is_new = shares > ABSORBED
        rotation = (axes[:, is_new] / np.sqrt(shares[is_new])).T
        for start in range(0, self.n_rows, CHUNK_ROWS):
            chunk = values[:, start : start + CHUNK_ROWS]
            chunk[: len(rotation)] = rotation @ chunk
        return values if is_new.all() else values[: len(rotation)].copy()

    def extended(self, values: Floats) -> "Self":
        """Return the projection off these variables too."""
        if not len(basis := self.new_basis(values)):
            return self
        is_short = bool(self.bases) and self.n_rows <= _MAX_MERGED_ROWS
        if is_short and len(self.bases[-1]) + len(basis) <= _MAX_MERGED_TERMS:
            merged = np.vstack([self.bases[-1], basis])
            return replace(self, bases=(*self.bases[:-1], merged))
        return replace(self, bases=(*self.bases, basis))

    @cached_property
    def inflation(self) -> Floats:
        """1 / (1 - leverage) of each unit: of each group, or else of each row.

        Residuals are smaller than errors by the leverage, so a variance that is summed
        from them is multiplied by this (the HC2 estimator).
        """
        design = self.design
        if design.groups is not None:
            leverage = self._leverage_of_groups(design.groups)
        else:
            leverage = np.zeros(self.n_rows)
            if self.strata is not None:
                leverage += self.strata.power(2).sum(axis=1)
            for basis in self.bases:
                leverage += np.einsum("km,km->m", basis, basis)
            if design.repeats is not None:
                leverage /= design.repeats
        return np.asarray(1 / (1 - np.minimum(leverage, _MAX_LEVERAGE)))

    def _leverage_of_groups(self, groups: Ints) -> Floats:
        """Return the share of each group's indicator that lies in the space.

        A stratum within one group costs the group's sum no variance, and is left out.
        """
        scale = (
            self.root_weights
            / np.sqrt(np.bincount(groups, self.root_weights**2))[groups]
        )
        indicators = sparse.csr_array((scale, (groups, np.arange(self.n_rows))))
        leverage = np.zeros(self.design.n_groups)
        if self.strata is not None:
            is_shared = ((indicators @ abs(self.strata)) > 0).sum(axis=0) > 1
            leverage += (indicators @ self.strata).power(2) @ is_shared
        for basis in self.bases:
            leverage += ((indicators @ basis.T) ** 2).sum(axis=1)
        return leverage


def within_levels(
    levels: Ints, slopes: Floats, root_weights: Floats
) -> tuple[Floats, Mask]:
    """Make the constant and the slopes orthonormal within each level.

    This is Gram-Schmidt, in all levels at once. Return those variables times the root
    weights, (1 + k, n_rows), and the levels in which each is new, (1 + k, n_levels). A
    slope is zero in a level where its variable is constant.
    """
    done, are_new = list[Floats](), []
    for values in (root_weights, *(slopes * root_weights)):
        before = np.bincount(levels, values**2)
        for earlier in done:
            values = values - earlier * np.bincount(levels, earlier * values)[levels]
        squares = np.bincount(levels, values**2)
        are_new.append(is_new := squares > ABSORBED * before)
        done.append(values / np.sqrt(np.where(is_new, squares, np.inf))[levels])
    return np.array(done), np.array(are_new)


def _sparse_terms(levels: Ints, slopes: Floats, root_weights: Floats) -> Any:
    """Return the terms of `within_levels` as the columns of a sparse matrix."""
    values, is_new = within_levels(levels, slopes, root_weights)
    columns = (is_new.cumsum().reshape(is_new.shape) - 1)[:, levels].T
    is_stored = is_new[:, levels].T
    starts = np.append(0, is_stored.sum(axis=1).cumsum())
    parts = values.T[is_stored], columns[is_stored], starts
    return sparse.csr_array(parts, shape=(len(levels), is_new.sum()))


def _is_nested(fine: Ints, coarse: Ints) -> bool:
    """Tell whether each level of ``fine`` lies within one level of ``coarse``."""
    of_level = np.empty(fine.max() + 1, dtype=coarse.dtype)
    of_level[fine] = coarse
    return np.array_equal(of_level[fine], coarse)


def _solver(gram: Any) -> Callable[[Floats], Floats]:
    """Return a solver of the normal equations, whose terms may be redundant."""
    if (size := gram.shape[0]) > _MAX_FACTORISED:
        return partial(_conjugate_gradients, gram)
    factor = cho_factor(gram.toarray() + _RIDGE * np.eye(size))
    return partial(cho_solve, factor, check_finite=False)


def _conjugate_gradients(gram: Any, moments: Floats) -> Floats:
    """Solve the normal equations for all columns of ``moments`` at once.

    SciPy's iterative solvers take one at a time, and a direct one would cost the cube
    of the number of levels.
    """
    solution, residual, direction = np.zeros_like(moments), moments.copy(), moments
    squares = (residual**2).sum(axis=0)
    enough = _TOLERANCE * np.maximum(squares, 1)
    for _ in range(_MAX_STEPS):
        if not (active := squares > enough).any():
            break
        image = gram @ direction
        step = active * squares / np.where(active, (direction * image).sum(axis=0), 1)
        solution += step * direction
        residual -= step * image
        before, squares = squares, (residual**2).sum(axis=0)
        direction = (
            residual + active * squares / np.where(active, before, 1) * direction
        )
    return solution
