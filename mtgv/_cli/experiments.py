"""`mtgv experiments`: Section 5 of the paper, with figures and a table."""

import argparse
import sys
from pathlib import Path
from typing import Any


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "experiments",
        help="repeat the paper's experiments",
        description="Repeat the experiments of the paper's Section 5. Print the tables, "
        "and write them as results.md into a folder, together with the figures.",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("folder", metavar="DIR", nargs="?", default="mtgv-experiments", help="default: mtgv-experiments")
    names = "some of parameters, variants, vector, situations, sphere, tensors, applications, brain"
    add("--only", metavar="NAME[,NAME...]", help=names)
    add("--scan", metavar="FILE", help="tensors or diffusion-weighted images for 'brain' (default: DIPY's)")
    add("--manifold", default="spd", help="the layout of that file's tensors, such as spd:fsl")
    add("--slice", metavar="N", type=int, help="its axial slice, from the feet (default: the middle one)")
    add("--quick", action="store_true", help="small data and short scans, to see that everything runs")
    add("--solver", default="primal-dual", help="primal-dual (the default), or cppa as in the paper")
    add("--seed", metavar="N", type=int, default=0, help="another seed draws other noise (default: 0)")
    add("--workers", metavar="N", type=int, help="threads (default: all usable cores)")
    add("--overwrite", action="store_true", help="replace the results of an earlier run")


def run(arguments: argparse.Namespace) -> None:
    from .. import _experiments
    from .._problem.options import Options

    if arguments.seed < 0:
        raise ValueError(f"--seed must not be negative, unlike {arguments.seed}")
    Options.parse((2,), solver=arguments.solver, workers=arguments.workers)  # before a folder is made
    names = list(_experiments.EXPERIMENTS)
    if arguments.only is not None:
        names = [name.strip().lower() for name in arguments.only.split(",")]
    path = Path(arguments.scan).expanduser() if arguments.scan else _experiments.shipped_scan()
    if arguments.scan and "brain" not in names:
        raise ValueError("--scan is for the experiment 'brain', which --only leaves out")
    scan = None
    if path and "brain" in names:
        scan = _experiments.read_slice(path, arguments.manifold, arguments.slice)
    setup = _experiments.Setup(arguments.quick, arguments.seed, arguments.solver, arguments.workers, scan)
    folder = Path(arguments.folder).expanduser()
    for section in _experiments.run(folder, names, setup, arguments.overwrite):
        print(section, end="\n\n", flush=True)
    print(f"mtgv: the figures and results.md are in {folder}", file=sys.stderr)
