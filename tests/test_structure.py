import ast
import functools
import graphlib
import importlib
import pkgutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

import mtgv

PACKAGE = Path(mtgv.__file__).parent
# From the bottom up. A module imports only from its own entry and from earlier ones.
LAYERS = [
    *("_extras", "_machine", "_progress", "_grids", "simd", "manifolds", "_models", "_solvers"),
    *("_units", "_estimation", "_problem"),
    *("dti", "insar", "noise", "datasets", "_tiles", "_labelled", "_api", "_accessor"),
    *("_accessor_hook", "mtgv", "plot", "testing", "io", "_experiments", "_cli", "__main__"),
]
# DataArray.mtgv.plot() is a shortcut to the layer above, imported only when it is called.
SHORTCUTS = {("_accessor", "plot")}
MODULES = {
    (path.parent if path.stem == "__init__" else path.with_suffix("")).relative_to(PACKAGE.parent).parts: path
    for path in PACKAGE.rglob("*.py")
}


@functools.cache
def imported_modules(path):
    """The modules of mtgv that `path` imports anywhere: also in a function, or only for a type checker."""
    package, names = ["mtgv", *path.relative_to(PACKAGE).parts[:-1]], []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names += [tuple(alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            names += [(*base, *filter(None, (node.module or "").split(".")), own.name) for own in node.names]
    ours = [name for name in names if name[0] == "mtgv" and name[-1] != "__version__"]
    return {name if name in MODULES else name[:-1] for name in ours}


def layer_of(module):
    return module[:2][-1]


def imported_layers(path):
    return set(map(layer_of, imported_modules(path)))


def test_no_modules_import_each_other_in_a_circle():
    imports = graphlib.TopologicalSorter()
    for module, path in MODULES.items():
        others = [own for own in imported_modules(path) if (layer_of(module), layer_of(own)) not in SHORTCUTS]
        imports.add(".".join(module), *map(".".join, others))
    order = list(imports.static_order())  # a CycleError names the modules of a circle
    assert order.index("mtgv.io._formats.table.cells") < order.index("mtgv.io._formats.table.table")


@pytest.mark.parametrize("layer", [module.name for module in pkgutil.iter_modules(mtgv.__path__)])
def test_no_layer_imports_one_above_it(layer):
    paths = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    allowed = {*LAYERS[: LAYERS.index(layer) + 1], *(above for below, above in SHORTCUTS if below == layer)}
    assert {
        (path.name, name) for path in paths for name in imported_layers(path) if name not in allowed
    } == set()


def test_no_module_uses_the_underscored_members_of_another_package():
    """The underscored packages directly under mtgv and mtgv.io are the layers themselves."""
    sources = {path: ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")}
    owners, used, trespasses = {}, [], []
    for path, tree in sources.items():
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                owners.setdefault(node.name, set()).add(layer)
            elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
                owners.setdefault(getattr(node, "id", None) or node.attr, set()).add(layer)
            elif isinstance(node, ast.Attribute) and is_private(node.attr):
                used.append((layer, path.name, node.attr))
            elif isinstance(node, ast.ImportFrom) and node.level:
                package = path.relative_to(PACKAGE).parts[:-1]
                base = [
                    *package[: len(package) + 1 - node.level],
                    *filter(None, (node.module or "").split(".")),
                ]
                for first, *inner in ([*base, alias.name] for alias in node.names):
                    inner = inner[first == "io" and inner[:1] in (["_job"], ["_formats"]) :]
                    trespasses += [(path.name, name) for name in inner if is_private(name) and first != layer]
    trespasses += [(file, name) for layer, file, name in used if layer not in owners.get(name, {layer})]
    assert trespasses == []


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def test_formats_know_nothing_of_the_job():
    assert not [path for path in PACKAGE.glob("io/_formats/**/*.py") if "_job" in imported_names(path)]


def imported_names(path):
    imports = [
        node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)
    ]
    return {part for node in imports for part in (node.module or "").split(".")}


def test_the_version_is_the_one_to_cite():
    assert f"\nversion: {mtgv.__version__}\n" in (Path(__file__).parents[1] / "CITATION.cff").read_text()


def test_only_simd_knows_llvm():
    users = {
        path.parent.name for path in PACKAGE.rglob("*.py") if "llvmlite" in path.read_text(encoding="utf-8")
    }
    assert users == {"simd"}


@pytest.mark.parametrize("layer", ["_models", "_solvers"])
def test_no_model_or_solver_names_a_manifold(layer):
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.glob(f"{layer}/**/*.py")]
    imports = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    names = {alias.name for node in imports if "manifolds" in (node.module or "") for alias in node.names}
    assert names - {"frame", "has_smooth_frame", "tangent_space"} == {"Geometry"}  # those take any geometry


def public_names():
    for name in ("mtgv", *(f"mtgv.{name}" for name in mtgv._SUBMODULES)):
        module = importlib.import_module(name)
        for member in module.__all__:
            yield f"{name}.{member}"
            value = getattr(module, member)
            if isinstance(value, type) and value.__module__.startswith("mtgv"):
                own = {*vars(value), *vars(value).get("__annotations__", ())}
                yield from (f"{name}.{member}.{part}" for part in own if not part.startswith("_"))


def test_the_public_names_are_the_intended_ones():
    """A name in this list is kept for good."""
    assert sorted(public_names()) == (Path(__file__).parent / "public_names.txt").read_text().split()


def test_no_other_name_looks_public():
    modules = {
        module.name for module in pkgutil.walk_packages(mtgv.__path__, "mtgv.") if "._" not in module.name
    }
    assert modules == {f"mtgv.{name}" for name in mtgv._SUBMODULES}
    names = {name for name in {*vars(mtgv), *dir(mtgv)} if not isinstance(getattr(mtgv, name), ModuleType)}
    assert {name for name in names if not name.startswith("_")} == set(mtgv.__all__)


def test_importing_loads_no_extra_and_compiles_nothing():
    program = (
        "import sys, mtgv._solvers.engine.sweeps as sweeps, mtgv.simd._compile as loops\n"
        "from mtgv import denoise; from mtgv.io import denoise_file\n"
        "extras = 'matplotlib rasterio nibabel netCDF4 hypothesis distributed tifffile'.split()\n"
        "extras += ['h5py', 'openpyxl', 's3fs']\n"
        "print([name for name in extras if name in sys.modules], loops._compiled, sweeps.iterate.signatures)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[] {} []"
