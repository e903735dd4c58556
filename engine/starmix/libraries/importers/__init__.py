"""SSP libraries from users' files."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from starmix.formats.sources import Paths, Source, path_list
from starmix.libraries.importers import jimenez, labels
from starmix.libraries.importers.files import list_files, read_models, stored_library
from starmix.libraries.importers.layout import Layout
from starmix.libraries.importers.plausibility import doubts
from starmix.libraries.importers.stated_ssps import assemble
from starmix.libraries.library import Library

_LONGEST_NAME = 60
_MILES_RESOLUTION = 2.51  # Å, in the optical


def load_library(
    paths: Paths,
    *,
    name: str | None = None,
    progress: Callable[[float], None] | None = None,
    **layout: Any,
) -> Library:
    """The SSPs in files, folders or archives: text, a published format, or Starmix's own.

    The other keywords are the fields of `Layout`: they say what the files do not. Everything
    that was assumed is in the library's `notes`. `progress` is told the fraction read.
    """
    settings, given = Layout(**layout), path_list(paths)
    name = " ".join((name or "").split())[:_LONGEST_NAME]
    sources = list_files(given)
    if len(sources) == 1 and (stored := stored_library(sources[0])):
        resolution = settings.resolution or stored.resolution
        return replace(stored, name=name or stored.name, resolution=resolution)
    models, notes = read_models(sources, settings, progress or (lambda fraction: None))
    if jimenez.are_jimenez(models):
        library = jimenez.credited(assemble(models, name or jimenez.NAME, settings, notes), models)
    else:
        library = assemble(models, name or _default_name(given, sources), settings, notes)
    if all(labels.miles_name(model.source) for model in models):
        library = replace(library, resolution=_MILES_RESOLUTION)
    if settings.resolution is not None:
        library = replace(library, resolution=settings.resolution)
    return replace(library, notes=[*doubts(library), *library.notes])


def _default_name(given: list[str], sources: list[Source]) -> str:
    """That of the one file, folder or archive, or else what the files' names start with."""
    if len(given) == 1 and os.path.exists(given[0]):
        name = os.path.basename(os.path.abspath(given[0]))
        name = re.sub(r"(\.(ised|npz|fits?|txt|dat|[ct]sv|zip|tar|tgz|gz|bz2|xz))+$", "", name)
    else:
        filenames = [source.filename for source in sources]
        name = os.path.commonprefix(filenames).rstrip("_-.0")  # noqa: RUF071
    name = name[:_LONGEST_NAME] if len(name) > 2 else "Imported SSPs"
    return f"{name} (imported)" if name.casefold() in ("popstar", "miuscat") else name
