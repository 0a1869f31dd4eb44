"""Correlations as users give them: pairs or a matrix, Pearson's or Spearman's."""

import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from relcore._base.errors import InputError

_ROUNDING = 1e-9


@dataclass(frozen=True, repr=False)
class Spearman:
    """Marks a correlation as Spearman's, of the ranks: one number, a dictionary of pairs, or a matrix.

    Unlike Pearson's, it does not change with the distributions. Tied values take their mean rank.
    """

    correlation: Any

    def __repr__(self) -> str:
        return f"Spearman({self.correlation!r})"


Correlation: TypeAlias = Mapping[tuple[str, str], float | Spearman]


def correlated_pairs(given: Any, names: Sequence[str]) -> Correlation:
    """Any form of `correlation=` as pairs. `names` are the rows of a matrix that has no labels."""
    if isinstance(given, Spearman):
        pairs = correlated_pairs(given.correlation, names)
        return {pair: rho if isinstance(rho, Spearman) else Spearman(rho) for pair, rho in pairs.items()}
    if isinstance(given, Mapping | None):
        return given or {}
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2:
        raise InputError(
            "correlation must be a dictionary of pairs, such as {('a', 'b'): 0.5}, or a square matrix; not "
            f"{reprlib.repr(given)}."
        )
    if hasattr(given, "columns") and list(given.columns) != list(range(len(matrix))):
        names, rows = list(given.columns), list(getattr(given, "index", given.columns))
        if rows not in (names, list(range(len(names)))):
            raise InputError(
                "The correlation matrix must have the same names, in order, in rows and columns."
            )
    _check_matrix(matrix, names)
    return {(names[i], names[j]): float(matrix[i, j]) for i, j in np.argwhere(np.triu(matrix, 1))}


def _check_matrix(matrix: Any, names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        raise InputError("The correlation matrix names a variable twice. Give each one row and one column.")
    if matrix.shape != (len(names), len(names)):
        raise InputError(
            f"The correlation matrix is {matrix.shape[0]} by {matrix.shape[1]}. It needs a row and a column "
            f"for each of {', '.join(map(str, names))}, in that order."
        )
    if not np.isfinite(matrix).all():
        raise InputError("The correlation matrix holds NaN or infinity. Write 0 for no correlation.")
    if np.any(np.abs(np.diag(matrix) - 1) > _ROUNDING):
        raise InputError("A correlation matrix has 1 all along its diagonal. Is this a covariance matrix?")
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING)[:1]:
        raise InputError(
            f"The correlation matrix must be symmetric, but it gives {names[i]} and {names[j]} both "
            f"{matrix[i, j]:g} and {matrix[j, i]:g}."
        )
