"""The public names. The functions take NumPy and dask arrays, and xarray, pandas and SciPy objects alike."""

from .._problem.solution import BadMeasurementWarning, ConvergenceWarning, Solution
from .._problem.tuning import Tuning
from ..manifolds import Geometry, Manifold, manifold, product, register
from .denoising import denoise, solve, tune
from .measures import delta_snr, distance, estimate_noise, tgv
