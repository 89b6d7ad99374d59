"""A model as a composition.

z = c ⊙ (warp(x) − center)      a rising curve for each input that needs one
s = Σ factor(z)                 one entry for each target
y = link(s)                     a rising curve for each target that needs one
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver import arrays
from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.kernels.evaluate import scaled
from troprat_solver.model.factor import Factor, Points
from troprat_solver.model.table import Levels, Table

Form = Literal["single", "factored"]
Curves = Sequence[Table | None]


class PiecewiseLinear:
    """A model of either form. It never changes."""

    form: ClassVar[Form]
    c: Floats
    center: Floats
    # The options of the `auto` fit that made it, which `init` fits with again. No file has them.
    made_with: Mapping[str, Any] | None = None

    @property
    def factors(self) -> Sequence[Factor]:
        raise NotImplementedError

    @property
    def warps(self) -> Curves:
        return [None] * self.features

    @property
    def links(self) -> Curves:
        return [None]

    @property
    def features(self) -> int:
        return len(self.c)

    @property
    def targets(self) -> int:
        return len(self.links)

    @cached_property
    def terms(self) -> int:
        """Its size: the terms of its rational factors, and the nodes of its tables and curves."""
        return sum(len(part or ()) for part in (*self.warps, *self.factors, *self.links))

    def predict(self, x: ArrayLike) -> Floats:
        """f at each row of x, or rows × targets if there are several.

        A flat list will do for a model of one feature. A category must be at one of its levels.
        """
        y = self.interpolate(x)
        for at, warp in enumerate(self.warps):
            if isinstance(warp, Levels):
                warp.check(arrays.matrix(x, "x", self.features)[:, at], at)
        return y

    def interpolate(self, x: ArrayLike) -> Floats:
        """As `predict`, but it passes straight between a category's levels, as the exports do."""
        return self._by_target(through(self.links, self.sums(self.inputs(x))))

    def gradient(self, x: ArrayLike) -> Floats:
        """∂f/∂x as rows × features, or rows × targets × features. On a kink, that of one side."""
        z, slopes = self.inputs(x), self.c
        with np.errstate(over="ignore", invalid="ignore"):
            if any(self.warps):
                slopes = slopes * _slopes(self.warps, arrays.matrix(x, "x", self.features))[:, None]
            if any(self.links):
                slopes = slopes * _slopes(self.links, self.sums(z))[..., None]
            slopes = self.sum_gradients(z) * slopes
        if not np.isfinite(slopes).all():
            row = np.argwhere(~np.isfinite(slopes))[0, 0]
            raise InvalidInput(f"The model is so steep at x[{row}] that its gradient overflows")
        return self._by_target(slopes)

    def output(self, target: int) -> "PiecewiseLinear":
        """The model of one of its targets."""
        if self.targets == 1:
            return self
        factors = [factor.output(target) for factor in self.factors]
        return FactoredModel(factors, self.c, self.center, self.warps, [self.links[target]])

    def inputs(self, x: ArrayLike) -> Floats:
        """z for each row of x."""
        read = arrays.rows if any(self.warps) else arrays.matrix  # A warp would hide an ∞.
        warped = through(self.warps, read(x, "x", self.features))
        z, unsafe = scaled(warped, self.center, self.c, self.magnitude, arrays.LARGEST)
        if unsafe >= 0:
            arrays.finite(x, "x")
            raise InvalidInput(f"x[{unsafe}] is so large that the model overflows there")
        return z  # type: ignore[no-any-return]

    def sums(self, z: Floats) -> Floats:
        """s for each row of z."""
        points, sums = Points(z), np.zeros((len(z), self.targets))
        for factor in self.factors:
            factor.add_to(points, sums)
        return sums

    def sum_gradients(self, z: Floats) -> Floats:
        """∂s/∂z as rows × targets × features."""
        slopes = np.zeros((len(z), self.targets, self.features))
        for factor in self.factors:
            factor.add_gradient_to(z, slopes)
        return slopes

    @cached_property
    def magnitude(self) -> Floats:
        """Slopes and an offset, which at |z| bound every number on the way to s."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.sum([factor.magnitude for factor in self.factors], axis=0)  # type: ignore[no-any-return]

    def centred(self, center: Floats) -> "FactoredModel":
        """The same function about another centre, with c folded into the factors."""
        with np.errstate(over="ignore", invalid="ignore"):
            shift = self.c * (center - self.center)
            factors = [factor.composed(self.c, shift) for factor in self.factors]
            if not all(np.isfinite(2 * factor.magnitude).all() for factor in factors):
                raise InvalidInput("This model's slopes overflow once its scale is folded in")
        return FactoredModel(factors, 1.0, center, self.warps, self.links)

    def moved(self, factor: float, shift: float) -> "PiecewiseLinear":
        """factor · f + shift, for one target and a positive factor."""
        factors, (link,) = self.factors, self.links
        if link:
            link = link.moved(factor, shift)
        else:
            factors = [one.moved(factor, shift * (not at)) for at, one in enumerate(factors)]
        return FactoredModel(factors, self.c, self.center, self.warps, [link])

    def measured_from(self, origin: Floats) -> "PiecewiseLinear":
        """The same function, but of x − origin."""
        pairs = zip(self.warps, origin, strict=True)
        warps = [warp and warp.composed(np.ones(1), np.array([moved])) for warp, moved in pairs]
        center = self.center - np.where([warp is None for warp in warps], origin, 0)
        return FactoredModel(self.factors, self.c, center, warps, self.links)

    def _by_target(self, values: Floats) -> Floats:
        return values[:, 0] if self.targets == 1 else values


class FactoredModel(PiecewiseLinear):
    """A sum of factors, between warps and links. None stands for no warp, or no link."""

    form = "factored"

    def __init__(
        self,
        factors: Sequence[Factor],
        c: ArrayLike = 1.0,
        center: ArrayLike = 0.0,
        warps: Curves | None = None,
        links: Curves | None = None,
    ) -> None:
        if not factors:
            raise InvalidInput("factors must have one entry at least")
        targets, features = factors[0].shape
        for at, factor in enumerate(factors):
            if factor.shape != (targets, features):
                raise InvalidInput(
                    f"factors[{at}] is for {factor.shape[0]} targets and {factor.shape[1]}"
                    f" features, but factors[0] is for {targets} and {features}"
                )
        self.c = arrays.frozen(arrays.per_feature(c, "c", features))
        self.center = arrays.frozen(arrays.per_feature(center, "center", features))
        self._factors = tuple(factors)
        self._warps = _rising(warps, "warps", features, "feature")
        self._links = _rising(links, "links", targets, "target")

    @property
    def factors(self) -> Sequence[Factor]:
        return self._factors

    @property
    def warps(self) -> Curves:
        return self._warps

    @property
    def links(self) -> Curves:
        return self._links

    def __repr__(self) -> str:
        kinds = ", ".join(f"{factor.kind} of {len(factor):,}" for factor in self.factors)
        return f"FactoredModel({kinds})"


def through(curves: Curves, columns: Floats) -> Floats:
    """Each column through its curve."""
    if not any(curves):
        return columns
    pairs = zip(curves, columns.T[..., None], strict=True)
    return np.hstack([curve(column) if curve else column for curve, column in pairs])


def warped_box(warps: Curves, box: Floats) -> Floats:
    """The least and the greatest of each input after its warp, as two rows."""
    ends = np.array(through(warps, box))
    for at, warp in enumerate(warps):
        if isinstance(warp, Levels):
            within = warp(warp.knots[0].clip(*box[:, at])[:, None])
            ends[:, at] = within.min(), within.max()
    return ends


def _slopes(curves: Curves, columns: Floats) -> Floats:
    slopes = np.zeros((len(curves), len(columns), 1, 1))
    for curve, column, found in zip(curves, columns.T[..., None], slopes, strict=True):
        if not curve:
            found += 1
        elif not isinstance(curve, Levels):  # Nothing lies between two levels.
            curve.add_gradient_to(column.copy(), found)
    return slopes[..., 0, 0].T


def _rising(curves: Curves | None, name: str, count: int, each: str) -> Curves:
    if curves is None:
        return (None,) * count
    if len(curves) != count:
        raise InvalidInput(f"{name} must have a curve or null for each {each}: {count} in all")
    for at, curve in enumerate(curves):
        if curve is None:
            continue
        if curve.shape != (1, 1) or curve.axes.tolist() != [[1]]:
            raise InvalidInput(f"{name}[{at}] must be a curve, with one value at each knot")
        with np.errstate(over="ignore"):
            if (curve.values[1:] < curve.values[:-1]).any() and not (
                name == "warps" and isinstance(curve, Levels)
            ):
                raise InvalidInput(f"{name}[{at}] must never fall")
            if not (curve.magnitude < arrays.LARGEST).all():
                raise InvalidInput(f"{name}[{at}] is so large or steep that it overflows")
    return tuple(curves)
