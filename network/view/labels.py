"""Placing the dimension labels where they touch nothing."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np

from .layout import Position, Scene, Stroke

#: Places along a line, the middle first, on so many lines of a family: enough to find a free spot.
_FRACTIONS = (0.5, 0.3, 0.7, 0.4, 0.6, 0.2, 0.8)
_TRIED_LINES = 12


def dimension_labels(scene: Scene) -> list[tuple[Position, Stroke]]:
    """One label for each family of lines, at the spot beside one of them with the most room."""
    families: dict[tuple[Any, ...], list[Stroke]] = defaultdict(list)
    for line in scene.lines:
        if line.label:
            families[line.family].append(line)
    segments = np.array([pair for line in scene.lines for pair in pairwise(line.points)])
    arrows = [(x.points[-2] + x.points[-1]) / 2 for x in scene.lines if x.style == "fermionic"]
    discs = [(*centre, 1.2 * scene.radius) for centre in scene.nodes.values()]
    discs += [(*centre, 0.3 * scene.radius) for centre in arrows]
    labels = []
    for lines in families.values():
        spots = [
            (spot, line) for line in lines[-_TRIED_LINES:] for spot in _beside(line, scene.radius)
        ]
        spot, line = max(spots, key=lambda s: _room(s[0], segments, np.array(discs), scene.radius))
        discs.append((*spot, 1.2 * scene.radius))
        labels.append((spot, line))
    return labels


def _beside(line: Stroke, radius: float) -> list[Position]:
    start, end = line.points[-2:]
    along = (end - start) / np.linalg.norm(end - start)
    distance = radius * (0.85 + 0.25 * abs(along[1]) * (len(line.label) - 1))
    across = distance * np.array([-along[1], along[0]])
    return [start + f * (end - start) + side * across for f in _FRACTIONS for side in (1, -1)]


def _room(spot: Position, segments: Any, discs: Any, radius: float) -> float:
    """The distance to the nearest node, label or line, not counting the line that it labels."""
    starts, steps = segments[:, 0], segments[:, 1] - segments[:, 0]
    along = (((spot - starts) * steps).sum(1) / np.maximum((steps**2).sum(1), 1e-12)).clip(0, 1)
    to_lines = np.unique(np.linalg.norm(starts + along[:, None] * steps - spot, axis=1).round(6))
    nearest = to_lines[0] if to_lines[0] < 0.84 * radius or len(to_lines) == 1 else to_lines[1]
    to_discs = (np.linalg.norm(discs[:, :2] - spot, axis=1) - discs[:, 2]).min()
    return float(min(nearest, to_discs, 2.5 * radius))
