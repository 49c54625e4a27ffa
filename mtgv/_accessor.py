"""``DataArray.mtgv``, which ``import mtgv`` registers."""

from collections.abc import Sequence
from typing import Any, Literal

import xarray as xr
from numpy.typing import ArrayLike

from ._api.arguments import Names, Spacing, explains_keywords, options_among
from ._labelled.dataarray import Labelled
from ._labelled.dimensions import grid_and_point
from ._labelled.metadata import decoded, inferred_manifold
from .manifolds import Manifold
from .manifolds import manifold as look_up


class Accessor:
    """Denoising and plotting of a DataArray, as ``da.mtgv.denoise()`` and ``da.mtgv.plot()``."""

    def __init__(self, array: xr.DataArray) -> None:
        self._array = array

    @explains_keywords("the accessor chooses the coupled dimensions with dim")
    def denoise(
        self,
        manifold: str | Manifold | None = None,
        *,
        r: float | Literal["auto", "tune"] | None = "auto",
        strength: float | None = 1.0,
        s: float | None = None,
        adapt: bool | None = None,
        loss: Literal["quadratic", "robust"] | None = None,
        sharpen: bool | None = None,
        refine: bool | None = None,
        alpha1: float | None = None,
        alpha0: float | None = None,
        model: str | None = "tgv",
        p: int | None = None,
        noise: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        mask: ArrayLike | None = None,
        nodata: float | None = None,
        inpaint: bool | None = False,
        dim: Names = None,
        components: Names = None,
        spacing: Spacing = None,
        times: ArrayLike | None = None,
        scales: Sequence[float] | None = None,
        start: Any = None,
        solver: Literal["primal-dual", "cppa"] | None = "primal-dual",
        tol: float | None = None,
        max_iter: int | None = None,
        workers: int | None = None,
        halo: int | None = None,
        progress: bool | None = False,
    ) -> xr.DataArray:
        """Denoise the array, and keep its name, coordinates, attributes and order of dimensions.

        Parameters
        ----------
        manifold : str or Manifold, optional
            Inferred for complex data, and from a `units` attribute that spells degrees or radians.
        dim : str or sequence of str, optional
            The 1 to 3 coupled dimensions; the others are a batch. By default all but those labelled with
            text. It is needed if that leaves three or more, since a stack and a volume look alike.
        components : str or sequence of str, optional
            A point's own dimensions. By default the last ones.
        r, strength, s, adapt, loss, sharpen, refine, alpha1, alpha0, model, p, noise, weights, mask, nodata
            As for `mtgv.denoise`.
        inpaint, spacing, times, scales, start, solver, tol, max_iter, workers, halo, progress
            As for `mtgv.denoise`.

        Returns
        -------
        xarray.DataArray
            Lazy, and in the same chunks, if the array is. Attributes named ``mtgv_*`` record what was found
            and chosen.

        Examples
        --------
        >>> import xarray as xr
        >>> wind = xr.DataArray([359.0, 3.0, 358.0, 4.0], dims="time", attrs={"units": "degrees"})
        >>> wind.mtgv.denoise(strength=2).attrs["mtgv_manifold"]
        'circle:degrees'
        """
        options = options_among(locals())
        return Labelled.of(self._array, manifold, options, "refuse").denoise()

    def plot(
        self, manifold: str | Manifold | None = None, *, components: Names = None, **options: Any
    ) -> Any:
        """Draw the array with `mtgv.plot.show`.

        Parameters
        ----------
        manifold, components
            As for `denoise`. A denoised array remembers its manifold.
        **options
            Those of `mtgv.plot.show`.

        Returns
        -------
        matplotlib.axes.Axes
            As from `mtgv.plot.show`.

        Examples
        --------
        >>> import xarray as xr
        >>> axes = xr.DataArray(np.exp(1j * np.eye(4)), dims=("y", "x")).mtgv.plot()
        """
        from . import plot

        found = look_up(inferred_manifold(self._array) if manifold is None else manifold)
        grid, point = grid_and_point(self._array, found, components)
        return plot.show(decoded(self._array).transpose(*grid, *point), found, **options)
