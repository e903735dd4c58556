"""The Starmix dashboard. `explore` is its public interface."""

import importlib
from typing import Any

__all__ = ["explore"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `starmix-explorer` answers before Panel has loaded.
    if name == "explore":
        return importlib.import_module(f"{__name__}.notebook").explore
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
