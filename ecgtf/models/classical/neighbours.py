"""Exhaustive nearest-neighbour search that can leave out each query's own group.

In 15 dimensions a k-d tree prunes little, least of all for a new patient, and no library search takes groups.
"""

import numpy as np

from ecgtf.jit import compiled

# Points compared at a time: a tile stays in the first-level cache while a block of queries passes over it.
TILE, QUERY_BLOCK = 256, 256


def nearest(
    points: np.ndarray, queries: np.ndarray, k: int, point_groups: np.ndarray, query_groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances and indices (queries, k) of the nearest points of other groups, nearest first.

    Distances are Euclidean, in float32. Of equally distant points the earlier wins.
    """
    if not (
        points.ndim == queries.ndim == 2
        and points.shape[1] == queries.shape[1]
        and point_groups.shape == (len(points),)
        and query_groups.shape == (len(queries),)
        and 1 <= k <= len(points)
    ):
        raise ValueError(f"Cannot find {k} neighbours of queries {queries.shape} among points {points.shape}.")
    tiles = _padded(points, TILE).reshape(-1, TILE, -(-points.shape[1] // 4) * 4).transpose(0, 2, 1)
    squares, indices = _search(
        np.ascontiguousarray(tiles),
        _padded(queries, 1),
        k,
        point_groups.astype(np.int64),
        query_groups.astype(np.int64),
    )
    if not np.isfinite(squares).all():
        raise ValueError(f"Fewer than {k} points lie at a finite distance: scale the features, or lower k.")
    return np.sqrt(squares, dtype=np.float64), indices


def _padded(values: np.ndarray, rows: int) -> np.ndarray:
    """Zeros up to a multiple of `rows` rows and of four columns."""
    padding = (0, -len(values) % rows), (0, -values.shape[1] % 4)
    return np.ascontiguousarray(np.pad(values.astype(np.float32), padding))


@compiled(fastmath={"contract"})
def _search(
    tiles: np.ndarray, queries: np.ndarray, k: int, point_groups: np.ndarray, query_groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    best = np.full((len(queries), k), np.inf, np.float32)
    indices = np.zeros((len(queries), k), np.int64)
    squares = np.empty(TILE, np.float32)
    for first in range(0, len(queries), QUERY_BLOCK):
        for t in range(len(tiles)):
            for q in range(first, min(first + QUERY_BLOCK, len(queries))):
                squares[:] = 0
                # Four coordinates a pass, so that the sums stay in vector registers.
                for c in range(0, queries.shape[1], 4):
                    q0, q1, q2, q3 = queries[q, c], queries[q, c + 1], queries[q, c + 2], queries[q, c + 3]
                    for j in range(TILE):
                        d0, d1 = tiles[t, c, j] - q0, tiles[t, c + 1, j] - q1
                        d2, d3 = tiles[t, c + 2, j] - q2, tiles[t, c + 3, j] - q3
                        squares[j] += d0 * d0 + d1 * d1 + d2 * d2 + d3 * d3
                worst, closer = best[q, k - 1], np.int32(0)
                for j in range(TILE):
                    closer = np.int32(closer + np.int32(squares[j] < worst))
                if closer == 0:
                    continue
                for j in range(min(TILE, len(point_groups) - t * TILE)):
                    if squares[j] < best[q, k - 1] and point_groups[t * TILE + j] != query_groups[q]:
                        place = k - 1
                        while place > 0 and best[q, place - 1] > squares[j]:
                            best[q, place], indices[q, place] = best[q, place - 1], indices[q, place - 1]
                            place -= 1
                        best[q, place], indices[q, place] = squares[j], t * TILE + j
    return best, indices
