"""Sphinx settings for the manual. The build runs the gallery's examples and the notebooks."""

import os
import shutil
from pathlib import Path

from sphinx_gallery.sorting import ExplicitOrder

import mtgv

project = "mtgv"
release = mtgv.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["_build", "examples"]
default_role = "code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
html_theme = "furo"
html_show_copyright = False

# examples/NAME.py gives the page gallery/NAME.rst and the picture gallery/images/sphx_glr_NAME_001.png.
# The charts come last. They draw the files in scores/, which the scripts of tests/benchmarks write.
_ORDER = (
    "speckle rupture small_feature mri_phase tensors wind poses walk normals terrain_normals shapes "
    "chromaticity flow inpainting large_store four_steps residual strength_and_balance schilds_ladder"
)
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "filename_pattern": ".",
    "within_subsection_order": ExplicitOrder([*(f"{name}.py" for name in _ORDER.split()), "*"]),
    "run_stale_examples": True,  # a figure also changes with the package
    "abort_on_example_error": True,
    "notebook_extensions": set(),
    "download_all_examples": False,
    "write_computation_times": False,
    "show_signature": False,
    "image_srcset": ["2x"],
}

# Sphinx reads only what lies in this folder. The notebooks are stored without output.
_HERE = Path(__file__).parent
shutil.rmtree(_HERE / "notebooks", ignore_errors=True)
shutil.copytree(_HERE.parent / "notebooks", _HERE / "notebooks", ignore=shutil.ignore_patterns(".*"))
os.environ.pop("MPLBACKEND", None)  # their kernel is to draw inline
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 600
nb_execution_raise_on_error = True
nb_output_stderr = "remove"
