"""The end of a phase with two vacua, from the way in which their distance falls to zero.

That is |x − x_c|^β times a smooth function. Unlike the correlation length it converges quickly in
χ, well before the critical point, where the sweeps are slow and a finite χ moves the transition.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...results.estimate import Estimate
from ...tensors import Array

#: Each point lies at this part of the last one's distance from the critical point.
_CLOSER, _MOST_POINTS = 0.62, 9
#: The solvers leave the first relative error. With the second, nearer points would add nothing.
_SOLVED, _SPOILT = 1e-6, 1e-3
#: The larger χ is off by a tenth of its change from the smaller one, and by less than this part.
_LEFT = 0.3
#: The fit has x_c, β and a factor, and needs a point to spare after one correction.
_FEWEST = 5


def vanishing_point(
    order: Callable[[float], Sequence[float]], inside: float, outside: float, edge: float
) -> Estimate | None:
    """From a place in the ordered phase towards one beyond it. The phase reaches about to `edge`.

    `order` gives the order parameter at two χ, the larger last. None means that no power fits.
    """
    points: list[tuple[float, float, float]] = []
    place, end = inside, edge if edge != inside else (2 * inside + outside) / 3
    for _ in range(_MOST_POINTS):
        rough, value = order(place)
        if min(rough, value) <= 0:
            end = place
        else:
            points.append((place, np.log(value), _SOLVED + _LEFT * abs(rough / value - 1)))
            if abs(rough / value - 1) > _SPOILT:
                break
            if len(points) > 2:
                end = _fit(np.array(points), outside, max(0, len(points) - 4)).value
        if not points:
            return None
        place = end + _CLOSER * (points[-1][0] - end)
    if len(points) < _FEWEST:
        return None
    every, corrections = np.array(points), min(len(points) - 4, 4)
    best = _fit(every, outside, corrections)
    others = _fit(every, outside, corrections - 1), _fit(every[1:], outside, corrections)
    error = np.hypot(best.error or 0, max(abs(other.value - best.value) for other in others))
    is_sharp = error < abs(best.value - points[-1][0]) / 3
    return Estimate(best.value, float(error)) if is_sharp else None


def _fit(points: Array, outside: float, corrections: int) -> Estimate:
    """x_c, with so many powers of the distance in the smooth factor. It lies before `outside`."""
    from scipy.optimize import minimize_scalar

    places, logs, errors = points.T
    reach = outside - places[-1]

    def fitted(log_share: float) -> tuple[float, Array]:
        """χ², and the derivatives of the weighted fit in each parameter, x_c first."""
        t = np.exp(log_share) + (places[-1] - places) / reach
        columns = np.column_stack([np.log(t), np.vander(t / t.max(), corrections + 1)])
        found = np.linalg.lstsq(columns / errors[:, None], logs / errors)[0]
        slopes = np.column_stack([found[0] / t / reach, columns]) / errors[:, None]
        return float((((columns @ found - logs) / errors) ** 2).sum()), slopes

    shares = np.linspace(-9, 0, 46)
    first = shares[np.argmin([fitted(share)[0] for share in shares])]
    bounds = first - 0.2, first + 0.2
    best = minimize_scalar(lambda x: fitted(x)[0], bounds=bounds, options={"xatol": 1e-7}).x
    misfit, slopes = fitted(best)
    scatter = max(1, misfit / max(1, len(places) - corrections - 3)) ** 0.5
    error = scatter * np.linalg.norm(np.linalg.pinv(slopes)[0])
    return Estimate(float(places[-1] + reach * np.exp(best)), float(error))
