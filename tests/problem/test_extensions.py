"""A new model or manifold needs nothing but its definition to work at default options."""

import numpy as np
import pytest

import mtgv
from mtgv._models import MODELS, Model, per_noise, tv
from mtgv.manifolds import CircleGeometry, _registry

BUILT_IN = list(MODELS)
NEW_MODELS = {  # kernels are cached by a model's name, so each needs its own
    "first-order": lambda ndim: tv.first_order_terms(ndim),
    "unmixed-tv2": lambda ndim: tv.second_order_terms(ndim)[:ndim],
    "unmixed-tgv": lambda ndim: [term for term in MODELS["tgv"](ndim) if len(set(term.axes)) == 1],
}
ROWS, COLUMNS = np.mgrid[:32, :32]
IMAGE = 0.02 * ROWS + (COLUMNS > 15)
NOISY = IMAGE + np.random.default_rng(0).normal(0, 0.1, IMAGE.shape)


class Plane(mtgv.Geometry):
    size = tangent_size = dim = 2
    sectional_curvature = 0.0

    def exp(self, x, v):
        return x + v

    def log(self, x, y):
        return y - x

    def transport(self, x, y, v):
        return v


@pytest.fixture
def register(monkeypatch):
    monkeypatch.setattr(_registry, "_factories", dict(_registry._factories))
    return mtgv.register


@pytest.mark.parametrize("model", BUILT_IN)
def test_a_new_model_takes_the_strength_of_the_one_with_its_orders_and_end_points(monkeypatch, model):
    monkeypatch.setitem(MODELS, "new", lambda ndim: MODELS[model](ndim))
    for ndim in (1, 2, 3):
        assert Model("new", ndim).family == model.removesuffix("-pt")
        assert per_noise("new", ndim, 2, 3) == per_noise(model, ndim, 2, 3)


@pytest.mark.parametrize("options", [{}, {"adapt": False}])
@pytest.mark.parametrize("name", NEW_MODELS)
def test_a_new_model_denoises(monkeypatch, name, options):
    monkeypatch.setitem(MODELS, name, NEW_MODELS[name])
    result = mtgv.denoise(NOISY, "circle", model=name, workers=1, **options)
    assert mtgv.delta_snr(IMAGE, NOISY, result, "circle") > 2


@pytest.mark.parametrize("options", [{}, {"adapt": False}])
def test_a_new_geometry_denoises(register, options):
    register("plane", Plane())
    clean = np.stack([IMAGE, -IMAGE], axis=-1)
    noisy = mtgv.noise.tangent_gaussian(clean, "plane", 0.1, seed=0)
    assert mtgv.delta_snr(clean, noisy, mtgv.denoise(noisy, "plane", workers=1, **options), "plane") > 6


def test_a_registered_circle_starts_and_wraps_as_the_built_in_one(register):
    register("angle", CircleGeometry())
    fringes = np.angle(np.exp(1j * (2.5 * COLUMNS + 6 * (NOISY - IMAGE))))
    own = mtgv.denoise(fringes[..., None], "angle", adapt=False, workers=1)[..., 0]
    assert mtgv.distance(own, mtgv.denoise(fringes, "circle", adapt=False, workers=1), "circle").max() < 1e-6
