"""`mtgv validate`: the paper's axioms and the gradients, checked on random examples."""

import argparse
import importlib
import os
import runpy
import sys
import tempfile
from pathlib import Path
from typing import Any


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "validate",
        help="check the axioms and gradients, also on a manifold of your own",
        description="Check geometry, axioms, gradients and solver on random examples. Print a table of check "
        "by manifold by model, and the smallest counterexample of each failure. The first run compiles "
        "every model for every manifold, which takes some minutes.",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("manifolds", metavar="MANIFOLD", nargs="*", help="default: those that --import registers, else all")
    own = "a module or .py file that calls mtgv.register"
    add("--import", dest="modules", metavar="MODULE", action="append", default=[], help=own)
    add("--depth", metavar="N", type=int, default=10, help="examples per check (default: 10)")
    add("--seed", metavar="N", type=int, default=0, help="another seed draws other examples (default: 0)")
    add("--model", metavar="M[,M...]", type=_words, help="default: all")
    add("--check", metavar="NAME[,NAME...]", type=_words, help="rows of the table (default: all)")
    grids = "solve signals (1), images (2, the default), volumes (3), or 'none' to compile nothing"
    add("--solver-ndims", metavar="N[,N...]", type=_ndims, default=[2], help=grids)


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _ndims(text: str) -> list[int]:
    if text != "none" and not set(_words(text)) <= {"1", "2", "3"}:
        raise argparse.ArgumentTypeError(f"give some of 1,2,3 or 'none', not {text!r}")
    return [] if text == "none" else [int(word) for word in _words(text)]


def _load(module: str) -> None:
    """Run a file, or import a module from the current folder or the environment, as Python itself would."""
    is_file = module.endswith(".py") or os.sep in module
    folder = str(Path(module).resolve(strict=True).parent if is_file else Path.cwd())
    sys.path.insert(0, folder)
    try:
        if is_file:
            runpy.run_path(module, run_name=Path(module).stem)
        else:
            importlib.import_module(module)
    except Exception as error:
        raise ValueError(f"cannot import {module}: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(folder)


def run(arguments: argparse.Namespace) -> int:
    from .. import testing
    from ..manifolds import names

    set_hypothesis_home_dir = importlib.import_module("hypothesis.configuration").set_hypothesis_home_dir

    known = names()
    for module in arguments.modules:
        _load(module)
    manifolds = arguments.manifolds or [name for name in names() if name not in known]
    if arguments.modules and not manifolds:
        raise ValueError(
            f"{', '.join(arguments.modules)} registers no new manifold; call mtgv.register there"
        )
    with tempfile.TemporaryDirectory() as scratch:  # Hypothesis would leave a folder in the current one
        set_hypothesis_home_dir(scratch)
        try:
            report = testing.validate(
                manifolds or None,
                models=arguments.model,
                checks=arguments.check,
                solver_ndims=arguments.solver_ndims,
                depth=arguments.depth,
                seed=arguments.seed,
                progress=sys.stderr.isatty(),
            )
        finally:
            set_hypothesis_home_dir(None)
    print(report)
    return 0 if report.passed else 1
