"""The paper's CPPA against the default solver: how many times sooner does that reach the CPPA's energy?

Both run compiled SIMD code traced from the same terms, from the same start, on one thread in single
precision. Times are those of the whole call. The CPPA also runs with half and twice its lambda0, to show
that its own is a fair one.
"""

import itertools
import os
import time
from pathlib import Path
from unittest import mock

import numpy as np

import mtgv
from mtgv._solvers import cppa

# The manifold, r and the lowest energy known at s = 0.3.
FILES = {
    "s1_insar256": ("circle", 0.25, 3550.75),
    "s2_tiles64": ("sphere", 0.25, 578.05),
    "spd25": ("spd", 0.15, 112.152),
}
GENERATED = {
    "interferogram": ("circle", 0.25, 0.3),
    "sphere_image": ("sphere", 0.25, 0.3),
    "tensor_image": ("spd", 0.15, 0.2),
}


def cases():
    """The files in MTGV_DATA if there are any, and generated data otherwise."""
    folder = Path(os.environ.get("MTGV_DATA", ""), "benchmarks")
    if (folder / "spd25_noisy.npy").exists():
        for name, (manifold, r, lowest) in FILES.items():
            yield name, np.load(folder / f"{name}_noisy.npy"), manifold, r, lowest
        return
    for name, (manifold, r, sigma) in GENERATED.items():
        data = mtgv.noise.tangent_gaussian(getattr(mtgv.datasets, name)(), manifold, sigma, seed=0)
        yield name, data, manifold, r, mtgv.solve(data, manifold, r=r, tol=0, max_iter=3000).energy


def seconds(function, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def compare(name, data, manifold, r, lowest):
    def solve(**options):
        return mtgv.solve(data.astype(np.float32), manifold, r=r, workers=1, tol=0, **options)

    def energy_of_cppa(factor, own=cppa.first_step):
        with mock.patch.object(cppa, "first_step", lambda problem: factor * own(problem)):
            return solve(solver="cppa").energy

    half, goal, twice = map(energy_of_cppa, (0.5, 1, 2))
    needed = next(n for n in itertools.count(2, 2) if solve(max_iter=n).energy <= goal)
    slow, quick = seconds(lambda: solve(solver="cppa"), 3), seconds(lambda: solve(max_iter=needed), 9)
    excess = [f"{energy / lowest - 1:.1%}" for energy in (goal, half, twice)]
    print(
        f"| {name} | {goal:.6g} | {excess[0]} | {excess[1]}, {excess[2]} | {slow:.2f} s "
        f"| {needed} | {1e3 * quick:.1f} ms | {slow / quick:.0f} |",
        flush=True,
    )


def main():
    print(
        "| data | energy after 1000 cycles | above the lowest known | with half and twice lambda0 | time "
        "| primal-dual iterations to that energy | time | times sooner |\n" + "|---" * 8 + "|"
    )
    for case in cases():
        compare(*case)


if __name__ == "__main__":
    main()
