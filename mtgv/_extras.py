"""Import of the optional libraries."""

import importlib
from types import ModuleType


class MissingExtraError(ImportError):
    """An optional library is needed and is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra of mtgv brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, which comes with the extra '{extra}': "
            f'run pip install ".[{extra}]" in the mtgv folder (mtgv[{extra}], or mtgv[all] for everything)'
        ) from error
