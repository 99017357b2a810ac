"""Sparse arithmetic on who neighbours whom: searches, rings and row normalisation."""

import numpy as np
from scipy import sparse

# Distances this close count as equal, so that rounding in the coordinates never breaks a tie.
TIE = 1e-7


def nearest_links(points: np.ndarray, k: int) -> sparse.csr_array:
    """Link each point to its k nearest, and to any other that ties with the k-th."""
    from scipy.spatial import KDTree

    # The point itself is among its k + 1 nearest.
    reach = KDTree(points).query(points, k + 1)[0][:, -1]
    return links_within(points, reach)


def links_within(points: np.ndarray, reach: float | np.ndarray) -> sparse.csr_array:
    """Link each point to the others within `reach` of it (one value, or one per point)."""
    from scipy.spatial import KDTree

    found = KDTree(points).query_ball_point(points, reach * (1 + TIE), return_sorted=True)
    columns = np.array([other for point, row in enumerate(found) for other in row if other != point], int)
    row_ends = np.cumsum([0] + [len(row) - 1 for row in found])  # each point finds itself too
    return sparse.csr_array((np.ones(len(columns)), columns, row_ends), shape=(len(points), len(points)))


def rings(links: sparse.csr_array, count: int) -> list[sparse.csr_array]:
    """For l = 1..count, the 0/1 matrix of who is exactly l steps from whom."""
    step = (links != 0).astype(float)
    ring = reached = sparse.eye_array(links.shape[0], format="csr")
    found = []
    for _ in range(count):
        within_a_step = ((ring @ step) != 0).astype(float)
        ring = sparse.csr_array(within_a_step - within_a_step.multiply(reached))
        ring.eliminate_zeros()
        reached = reached + ring
        found.append(ring)
    return found


def row_totals(weights: sparse.csr_array) -> np.ndarray:
    return abs(weights).sum(axis=1)


def normalise(weights: np.ndarray | sparse.csr_array) -> sparse.csr_array:
    """Scale each row so that its absolute values sum to 1. An empty row stays empty."""
    result = sparse.csr_array(weights, dtype=float, copy=True)
    result.eliminate_zeros()
    result.sort_indices()
    result.data /= np.repeat(row_totals(result), np.diff(result.indptr))
    return result
