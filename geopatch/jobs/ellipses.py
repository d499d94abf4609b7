"""An adapted kernel as ellipses on the map."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats
from geopatch.covariance.adaptation import east_and_north, mean_range, own_share, stretch_of
from geopatch.covariance.spaces import Space
from geopatch.files.geopackage import Layer
from geopatch.geometry.clipping import are_mapped
from geopatch.geometry.target import TargetGrid
from geopatch.model.field import Field
from geopatch.neighbours import Neighbours

_ACROSS = 24  # ellipses along the map's longer side
_LENGTH = 0.9  # of the room between two
_TURN = np.exp(2j * np.pi * (np.arange(33) % 32) / 32)
_MOST_SAMPLES = 100_000


def ellipse_layers(field: Field, target: TargetGrid) -> dict[str, Layer]:
    """The layer `ellipses`, if the kernel adapts: the last term's shape, wherever samples are near.

    All are drawn equally long, since the ranges are often longer than the map.
    """
    if (adaptation := field.model.adaptation) is None:
        return {}
    space, covariance, term = field.design.space, field.covariance, field.covariance.structures[-1]
    centres, step = _lattice(target)
    points, room = _placed(field, target, centres, step)
    stretch = adaptation.at(points)[0] + own_share(space, points) * stretch_of(term)
    ratio, azimuth = np.exp(-np.hypot(*stretch.T)), np.arctan2(stretch[:, 1], stretch[:, 0]) / 2
    upright = ratio[:, None] * _TURN.real + 1j * _TURN.imag
    offsets = upright * (np.exp(-1j * azimuth) * room * _LENGTH / 2)[:, None]
    rings = target.places(_moved(space, points, offsets)).reshape(*offsets.shape, 2)
    whole = np.ptp(rings, axis=1).max(axis=1) < 2 * step  # not torn at a projection's edge
    fields = {
        "azimuth": np.degrees(azimuth) % 180,
        "ratio": ratio,
        "range": mean_range(term) / np.sqrt(ratio),
        "sd": np.sqrt(covariance.variance_at(points)),
        "noise": np.sqrt(covariance.nugget_at(points)),
    }
    shapes = [[[ring]] for ring in rings[whole]]
    kept = {name: column[whole] for name, column in fields.items()}
    return {"ellipses": Layer("MULTIPOLYGON", shapes, kept)}


def _lattice(target: TargetGrid) -> tuple[Floats, float]:
    """Evenly spaced places among the mapped cells, and their spacing."""
    low, high = np.reshape(target.grid.bounds, (2, 2))
    step = float((high - low).max()) / _ACROSS
    counts = np.maximum((high - low) / step + 1e-9, 1).astype(int)
    axes = [
        middle + step * (np.arange(n) - (n - 1) / 2) for middle, n in zip((low + high) / 2, counts)
    ]
    places = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    return places[are_mapped(places, target)], step


def _placed(
    field: Field, target: TargetGrid, centres: Floats, step: float
) -> tuple[Floats, Floats]:
    """The points of the centres that have samples near, and the true room between them."""
    space, samples = field.design.space, field.design.points
    sites = np.array([target.sites(centres + each) for each in step / 4 * np.eye(3, 2, -1)])
    sites = sites[:, np.isfinite(sites).all(axis=(0, 2))]
    points, *beside = map(space.embed, sites)
    room = 4 * np.linalg.norm(np.array(beside) - points, axis=2)
    samples = samples[:: len(samples) // _MOST_SAMPLES + 1, : space.horizontal]
    near = Neighbours(samples).nearest(points[:, : space.horizontal], 1)[0][:, 0] < 2 * room.max(0)
    return points[near], room.min(axis=0)[near]


def _moved(space: Space, points: Floats, offsets: Floats) -> Floats:
    """The coordinates that lie at (n, k) offsets from points, each given as east + i north."""
    axes = east_and_north(points) if space.round else np.eye(2)[:, None]
    moves = offsets.real[..., None] * axes[0][:, None] + offsets.imag[..., None] * axes[1][:, None]
    moved = points[:, None, : space.horizontal] + moves
    return space.restore(moved.reshape(-1, space.horizontal))
