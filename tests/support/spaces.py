"""Textbook geometry, one point at a time, in the arrays that users see. It shares no code with mtgv.

A tangent vector is an array whose Euclidean norm is its Riemannian one.
"""

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation
from scipy.stats import ortho_group


class Flat:
    def __init__(self, name, shape):
        self.name, self.shape = name, shape

    def origin(self):
        return np.zeros(self.shape)

    def basis(self, x):
        """Orthonormal tangent vectors at x."""
        return np.eye(np.size(x)).reshape(-1, *self.shape)

    def exp(self, x, v):
        return x + v

    def log(self, x, y):
        return y - x

    def transport(self, x, y, v):
        return v

    def isometry(self, rng):
        shift = rng.normal(size=self.shape)
        turn = ortho_group.rvs(self.shape[0], random_state=rng) if self.shape else -1.0
        return lambda points: np.dot(points, turn) + shift

    def midpoints(self, a, b):
        return [self.exp(a, self.log(a, b) / 2)]

    def distance(self, x, y):
        return np.linalg.norm(self.log(x, y))

    def jitter(self, x, sigma, rng):
        basis = self.basis(x)
        return self.exp(x, np.tensordot(rng.normal(0, sigma, len(basis)), basis, 1))

    def noisy(self, grid, rng, *, slope=0.15, sigma=0.1):
        """A curved ramp with noise on it, at a random place."""
        centre = self.jitter(self.origin(), 1.0, rng)
        basis = self.basis(centre)
        slopes = np.tensordot(rng.normal(0, slope / len(basis) ** 0.5, (len(grid), len(basis))), basis, 1)
        ramp = [self.exp(centre, np.tensordot(at, slopes, 1)) for at in np.ndindex(grid)]
        return np.reshape([self.jitter(point, sigma, rng) for point in ramp], grid + self.shape)


def wrap(angles):
    return np.angle(np.exp(1j * angles))


class Circle(Flat):
    def exp(self, x, v):
        return wrap(x + v)

    def log(self, x, y):
        return wrap(y - x)

    def midpoints(self, a, b):
        return [wrap((a + b) / 2), wrap((a + b) / 2 + np.pi)]

    def isometry(self, rng):
        shift, sign = rng.uniform(-np.pi, np.pi), rng.choice([-1, 1])
        return lambda points: wrap(sign * points + shift)


class Sphere(Flat):
    def origin(self):
        return np.eye(self.shape[0])[0]

    def basis(self, x):
        return null_space(x[None]).T

    def exp(self, x, v):
        angle = np.linalg.norm(v)
        return np.cos(angle) * x + np.sinc(angle / np.pi) * v

    def log(self, x, y):
        angle = 2 * np.arctan2(np.linalg.norm(x - y), np.linalg.norm(x + y))
        return (y - (x @ y) * x) / np.sinc(angle / np.pi)

    def transport(self, x, y, v):
        return v - (y @ v) / (1 + x @ y) * (x + y)

    def isometry(self, rng):
        turn = ortho_group.rvs(self.shape[0], random_state=rng)
        return lambda points: points @ turn


class Axis(Sphere):
    def log(self, x, y):
        return super().log(x, np.sign(x @ y) * y)

    def transport(self, x, y, v):
        return np.sign(x @ y) * super().transport(x, np.sign(x @ y) * y, v)

    def noisy(self, grid, rng, **sizes):
        return super().noisy(grid, rng, **sizes) * rng.choice([-1, 1], (*grid, 1))


class Rotations(Flat):
    """Matrices, with rotation vectors in the body's frame as tangents."""

    def origin(self):
        return np.eye(3)

    def basis(self, x):
        return np.eye(3)

    def exp(self, x, v):
        return x @ Rotation.from_rotvec(v).as_matrix()

    def log(self, x, y):
        return Rotation.from_matrix(x.T @ y).as_rotvec()

    def transport(self, x, y, v):
        return Rotation.from_rotvec(-self.log(x, y) / 2).apply(v)

    def isometry(self, rng):
        left, right = Rotation.from_quat(rng.normal(size=(2, 4))).as_matrix()
        return lambda points: left @ points @ right


class Shapes(Flat):
    """Landmarks as centred complex vectors of length 1 (Dryden and Mardia). Tangents turn with them."""

    @staticmethod
    def preshape(x):
        z = x @ [1, 1j]
        return (z - z.mean()) / np.linalg.norm(z - z.mean())

    @staticmethod
    def real(z):
        return np.stack([z.real, z.imag], axis=-1)

    def origin(self):
        return np.eye(*self.shape)

    def basis(self, x):
        across = null_space(np.array([self.preshape(x).conj(), np.ones(len(x))])).T
        return self.real(np.concatenate([across, 1j * across]))

    def exp(self, x, v):
        angle = np.linalg.norm(v)
        return np.cos(angle) * self.real(self.preshape(x)) + np.sinc(angle / np.pi) * v

    def log(self, x, y):
        z, w = self.preshape(x), self.preshape(y)
        w = w * np.exp(-1j * np.angle(np.vdot(z, w)))
        return Sphere.log(self, self.real(z).ravel(), self.real(w).ravel()).reshape(self.shape)

    def transport(self, x, y, v):
        z, w, v = self.preshape(x), self.preshape(y), v @ [1, 1j]
        turn = np.exp(1j * np.angle(np.vdot(z, w)))
        return self.real(turn * v - np.vdot(w, turn * v) / (1 + abs(np.vdot(z, w))) * (turn * z + w))


def _of_matrix(function, matrix):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * function(values) @ vectors.T


def _power(matrix, exponent):
    return _of_matrix(lambda values: values**exponent, matrix)


class Tensors(Flat):
    """The tangent vector X at x is held as x^(-1/2) X x^(-1/2)."""

    def origin(self):
        return np.eye(self.shape[0])

    def basis(self, x):
        axes = np.eye(len(x))
        pairs = [np.outer(axes[i], axes[j]) for i, j in zip(*np.triu_indices(len(x)))]
        return np.array([(pair + pair.T) / np.linalg.norm(pair + pair.T) for pair in pairs])

    def exp(self, x, v):
        root = _power(x, 0.5)
        return root @ _of_matrix(np.exp, v) @ root

    def log(self, x, y):
        whiten = _power(x, -0.5)
        return _of_matrix(np.log, whiten @ y @ whiten)

    def transport(self, x, y, v):
        turn = _power(y, -0.5) @ _power(x, 0.5) @ _of_matrix(np.exp, self.log(x, y) / 2)
        return turn @ v @ turn.T

    def isometry(self, rng):
        change = ortho_group.rvs(self.shape[0], random_state=rng) * rng.uniform(0.5, 2, self.shape[0])
        return lambda points: change @ points @ change.T


SPACES = {
    "circle": Circle("circle", ()),
    "sphere": Sphere("sphere", (3,)),
    "axis": Axis("axis", (3,)),
    "rotation": Rotations("rotation", (3, 3)),
    "spd": Tensors("spd", (3, 3)),
    "spd2": Tensors("spd", (2, 2)),
    "shape": Shapes("shape", (4, 2)),
    "euclidean": Flat("euclidean", ()),
    "vectors": Flat("euclidean:vectors", (2,)),
}
