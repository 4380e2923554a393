"""A binary tree of planes that narrows the regions down to a few."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gasctl_tools.arrays import Matrix
from gasctl_tools.design.container import Arrays, integers

FEW = 2
DEEPEST = 12
TRIED = 1500  # planes
ON_PLANE = 1e-9


def search_tree(corners: Sequence[Matrix], planes: Matrix) -> Arrays:
    """Split by the plane that leaves the fewest regions on its fuller side.

    A region that a plane cuts goes to both sides.
    """
    tried = np.sort(np.random.default_rng(0).permutation(len(planes))[:TRIED])
    heights = (planes[tried] @ points.T for points in corners)
    reaches = np.array([(h.min(axis=1) < -ON_PLANE, h.max(axis=1) > ON_PLANE) for h in heights])
    branch_plane: list[int] = []
    children: list[list[int]] = []  # a leaf as ~index, until the branches have been counted
    leaves: list[list[int]] = []

    def grow(members: list[int], depth: int) -> int:
        counts = reaches[members].sum(axis=0)
        scores = counts.max(axis=0) + counts.min(axis=0) / 2
        scores[counts.max(axis=0) >= len(members)] = np.inf
        if len(members) <= FEW or depth == DEEPEST or not np.isfinite(scores).any():
            leaves.append(members)
            return ~(len(leaves) - 1)
        best, node = int(scores.argmin()), len(branch_plane)
        branch_plane.append(int(tried[best]))
        children.append([])
        for side in (0, 1):
            children[node].append(grow([k for k in members if reaches[k, side, best]], depth + 1))
        return node

    grow(list(range(len(corners))), 0)
    return {
        "branch_plane": integers(branch_plane),
        "children": integers(
            [c if c >= 0 else len(children) + ~c for two in children for c in two]
        ),
        "candidates": integers([region for leaf in leaves for region in leaf]),
        "leaf_start": integers(np.cumsum([0, *map(len, leaves)])),
    }
