"""Profile spectra: telling them from centroids, and picking their peaks.

This is the one place that fits a peak's shape. `readers/frames.py` gathers points that are centroids already and lie on
no grid, and `quantities/areas/traces.py` bounds peaks in time, for their areas.
"""

from __future__ import annotations

import math

import numpy as np

from proteos.compiled import Bools, Floats, Ints, kernel, leaf

_FEWEST_POINTS = 20  # fewer say nothing about a grid
_UNEVEN = 1.25  # neighbouring steps of a grid differ by less than this factor, though its m/z may be rounded
_COARSEST_STEP = 0.25  # m/z; an ion trap samples at 0.07-0.2
_FINE_STEP = 0.015  # m/z; isotope peaks, which are evenly spaced too, lie further apart
_LONGEST_ENVELOPE = 200  # isotope peaks in a row
_EVEN_IF_SAID, _CLOSE_IF_UNSAID = 0.25, 0.6  # shares of the points that must lie on a grid
_FINE, _ZEROS, _UNBROKEN = 0.5, 0.02, 0.99  # shares, any of which tells that grid from isotope peaks
_HOLE = 1.8  # a step this many times its neighbour leaves out points
_DIP = 0.85  # two maxima are two peaks if the valley between them falls below this share of the lower
_WIDEST = 200  # points on one side of an apex
_TOP = 0.5  # the share of a peak's height above which its points are fitted
_MOST_RISE = 0.5  # of the fitted top above the highest point, as a logarithm
_TINY = 1e-12  # m/z; stands for the width of a single point


def are_profile(stops: Ints, mz: Floats, intensity: Floats, are_said_to_be: Bools) -> Bools:
    """For each spectrum, whose points end at its element of `stops`."""
    found = np.empty(len(stops), bool)
    _mark_profiles(stops, mz, intensity, are_said_to_be, found)
    return found


@leaf
def _mark_profiles(stops: Ints, mz: Floats, intensity: Floats, are_said_to_be: Bools, found: Bools) -> None:
    start = 0
    for i, stop in enumerate(stops):
        found[i] = _is_profile(mz[start:stop], intensity[start:stop], are_said_to_be[i])
        start = stop


@leaf
def _is_profile(mz: Floats, intensity: Floats, is_said_to_be: bool) -> bool:
    """Whether the points lie on a sampling grid. What a file calls profile is believed unless they plainly do not."""
    n = len(mz)
    if n < _FEWEST_POINTS:
        return is_said_to_be
    even = close = fine = zeros = 0
    for i in range(1, n - 1):
        before, after = mz[i] - mz[i - 1], mz[i + 1] - mz[i]
        is_even = (before < _UNEVEN * after) & (after < _UNEVEN * before)
        even += is_even
        close += is_even & (after < _COARSEST_STEP)
        fine += is_even & (after < _FINE_STEP)
        zeros += is_even & (intensity[i] == 0)
    if is_said_to_be:
        return even > _EVEN_IF_SAID * n
    if close > max(_UNBROKEN * n, _LONGEST_ENVELOPE):
        return True
    return close > _CLOSE_IF_UNSAID * n and (fine > _FINE * n or zeros > _ZEROS * n)


@kernel
def centroid(mz: Floats, intensity: Floats) -> tuple[Floats, Floats]:
    """The position and height of each peak, from a Gaussian fitted to its top. `mz` is sorted."""
    positions, heights = np.empty(len(mz)), np.empty(len(mz))
    found = 0
    for apex in range(len(mz)):
        if intensity[apex] > 0:
            first, last = _flank(mz, intensity, apex, -1), _flank(mz, intensity, apex, 1)
            if first >= 0 and last >= 0:
                positions[found], heights[found] = _gaussian(mz, intensity, first, last, apex)
                found += 1
    return positions[:found], heights[:found]


@leaf
def _joined(mz: Floats, i: int) -> bool:
    """Whether points i and i + 1 are neighbours on the grid. Files often leave out the zeros between peaks."""
    if i < 0 or i + 1 >= len(mz):
        return False
    before = mz[i] - mz[i - 1] if i > 0 else np.inf
    after = mz[i + 2] - mz[i + 1] if i + 2 < len(mz) else np.inf
    return mz[i + 1] - mz[i] <= _HOLE * min(before, after)


@leaf
def _flank(mz: Floats, intensity: Floats, apex: int, step: int) -> int:
    """The furthest point to fit on one side of `apex`; or -1 if that is a slope or a ripple of a higher peak.

    The fit takes the apex's neighbour, and further points within the top as far as the valley.
    """
    height, at, lowest = intensity[apex], apex, apex
    while _joined(mz, min(at, at + step)) and abs(at - apex) < _WIDEST:
        at += step
        if intensity[at] > height or (intensity[at] == height and step < 0):  # of equal points, the first is the apex
            return lowest if intensity[lowest] < _DIP * height else -1
        if intensity[at] <= 0 or (intensity[at] < _TOP * height and lowest != apex and intensity[lowest] < height):
            break
        if intensity[at] <= intensity[lowest]:
            lowest = at
        elif _DIP * intensity[at] > intensity[lowest]:
            break
    return lowest


@leaf
def _gaussian(mz: Floats, intensity: Floats, first: int, last: int, apex: int) -> tuple[float, float]:
    """A parabola through the logarithms, by least squares weighted by squared intensity; else the centre of mass."""
    height = intensity[apex]
    unit = max(mz[last] - mz[first], _TINY)
    s0 = s1 = s2 = s3 = s4 = 0.0  # the weighted sums of the powers of x
    t0 = t1 = t2 = 0.0  # the same, times log y
    total = moment = 0.0
    for i in range(first, last + 1):
        x, y = (mz[i] - mz[apex]) / unit, intensity[i] / height
        w, log = y * y, math.log(y)
        s0, s1, s2, s3, s4 = s0 + w, s1 + w * x, s2 + w * x * x, s3 + w * x * x * x, s4 + w * x * x * x * x
        t0, t1, t2 = t0 + w * log, t1 + w * x * log, t2 + w * x * x * log
        total += y
        moment += y * x
    # Sums of products about the means, where q is x squared.
    xx, xq, qq = s2 - s1 * s1 / s0, s3 - s1 * s2 / s0, s4 - s2 * s2 / s0
    xy, qy = t1 - s1 * t0 / s0, t2 - s2 * t0 / s0
    curve = (qy * xx - xy * xq) / (qq * xx - xq * xq)
    slope = (xy - curve * xq) / xx
    top = -slope / (2 * curve)
    if last - first >= 2 and curve < 0 and mz[first] < mz[apex] + top * unit < mz[last]:
        rise = (t0 - slope * s1 - curve * s2) / s0 + slope * top / 2
        return mz[apex] + top * unit, height * math.exp(min(rise, _MOST_RISE))
    return mz[apex] + unit * moment / total, height
