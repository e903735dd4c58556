"""A Python script that repeats an analysis through the public interface.

Users' text enters it only through `repr`, so a name can never become code.
"""

import base64
import io
import json
import pprint
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from starmix.errors import InputError
from starmix.exports.analysis import Analysis
from starmix.formats import read
from starmix.inference.models import MODELS
from starmix.inference.starts import default_restarts
from starmix.libraries.bundled import MIUSCAT
from starmix.libraries.installed import DEFAULT, JIMENEZ
from starmix.preparing.examples import EXAMPLES, example, needed_dataset
from starmix.preparing.prepare import prepare
from starmix.spectra.sample import Sample
from starmix.spectra.settings import Preparation
from starmix.storage.downloads import is_fetched
from starmix.version import __version__

_TEXT_FIELDS = ("window", "sources", "identities", "notes", "title", "description")
_COLUMNS = ("lines", "measurements", "properties")
_SCRIPT = '''\
"""Repeats an analysis made with Starmix {version}, and writes its table to galaxies.ecsv."""

{imports}import starmix


def main():
{main}


def load_sample():
{sample}


{data}if __name__ == "__main__":
    main()
'''


def script(analysis: Analysis) -> str:
    if analysis.fit.projected:
        raise InputError(
            "A projection does not hold the sample that its components came from. "
            "Export the script of the fit that it was projected on."
        )
    sample, imports, data = analysis.fit.original, "", ""
    loading = _from_example(sample) or _from_files(analysis)
    if loading is None:
        loading, imports, data = (
            _embedded(sample),
            "import base64\nimport io\nimport json\n\n",
            _packed(sample),
        )
        imports += "import numpy as np\n\n"
    return _SCRIPT.format(
        version=__version__,
        imports=imports,
        main=textwrap.indent("\n".join(_main(analysis)), "    "),
        sample=textwrap.indent("\n".join(loading), "    "),
        data=data,
    )


def _main(analysis: Analysis) -> Iterator[str]:
    fit = analysis.fit
    options: dict[str, Any] = {"model": fit.model, "k": fit.k, "seed": fit.seed}
    options |= {"robust": True} if fit.robust else {}
    options |= {"continuum_order": fit.trained_order} if fit.trained_order else {}
    options |= {"search": fit.search} if fit.search != "quick" else {}
    restarts = len(fit.start_bounds) - 1  # a thorough search counts its own starts among these
    if fit.search == "quick" and restarts not in (-1, default_restarts(MODELS[fit.model], fit.k)):
        options["restarts"] = restarts
    yield "sample = load_sample()"
    if not fit.converged:
        yield "# The exported fit had not converged. Remove max_sweeps to let it finish."
        options["max_sweeps"] = fit.sweeps
    yield f"fit = starmix.fit(sample{_keywords(options)})"
    yield f'print(f"Bound: {{fit.bound:.2f}} nats. The exported fit had {fit.bound:.2f}.")'
    if analysis.library.name == JIMENEZ:
        yield "# On another machine, run `starmix fetch jimenez` first."
    elif analysis.library.name not in (DEFAULT, MIUSCAT):
        yield "# On a machine that has not imported this library, give the path of its file."
    yield f"library = starmix.find_library({analysis.library.name!r})"
    yield "table = fit.table(library=library)"
    yield 'table["name", "a1", "a1_err", "p_young", "class"].pprint()'
    yield 'starmix.write_table(table, "galaxies.ecsv")'
    if analysis.populations:
        options = {"dust": analysis.dust, "broadening": float(analysis.broadening)}
        yield f"populations = starmix.fit_populations(fit.sample, library{_keywords(options)})"
        yield 'starmix.write_table(populations.table(), "populations.ecsv")'


def _keywords(options: dict[str, Any]) -> str:
    return "".join(f", {key}={value!r}" for key, value in options.items())


def _assigned(variable: str, names: list[str]) -> str:
    listed = pprint.pformat(names, width=80, compact=True)
    return f"{variable} = " + listed.replace("\n", "\n" + " " * (len(variable) + 3))


def _changed_settings(sample: Sample) -> dict[str, Any]:
    usual = Preparation().to_dict()
    settings = sample.preparation.to_dict() if sample.preparation else {}
    return {key: value for key, value in settings.items() if value != usual[key]}


def _from_example(sample: Sample) -> list[str] | None:
    dataset = needed_dataset(sample.title)
    if sample.title not in EXAMPLES or (dataset and not is_fetched(dataset)):
        return None
    settings = _changed_settings(sample)
    call = f"starmix.example({sample.title!r}{_keywords(settings)})"
    lines = _if_it_repeats(sample, example(sample.title, **settings), call)
    advice = [f"# On another machine, run `starmix fetch {dataset}` first."] * bool(dataset)
    return lines and [*advice, *lines]


def _from_files(analysis: Analysis) -> list[str] | None:
    """Files can be named only if reading them plainly gives the very same sample."""
    sample = analysis.fit.original
    sources = dict.fromkeys(part for source in sample.sources for part in source.split(" + "))
    if not all(path and analysis.may_read(path) and Path(path).is_file() for path in sources):
        return None
    paths, settings = [str(Path(path).absolute()) for path in sources], _changed_settings(sample)
    try:
        again = prepare(read(paths), warn=False, **settings)
    except InputError:
        return None
    call = f"starmix.prepare(starmix.read(paths){_keywords(settings)})"
    lines = _if_it_repeats(sample, again, call)
    return lines and ["paths = [", *(f"    {path!r}," for path in paths), "]", *lines]


def _if_it_repeats(sample: Sample, again: Sample, call: str) -> list[str] | None:
    kept = set(sample.names)
    if not kept <= set(again.names):
        return None
    left_out = [name for name in again.names if name not in kept]
    again = again.select([name in kept for name in again.names])
    if _essence(sample) != _essence(again) or not _same_dispersions(sample, again):
        return None
    if not left_out:
        return [f"return {call}"]
    return [
        f"sample = {call}",
        _assigned("left_out", left_out),
        "return sample.select([name not in left_out for name in sample.names])",
    ]


def _essence(sample: Sample) -> tuple[Any, ...]:
    return sample.fingerprint, sample.window, tuple(sample.names), tuple(sample.properties)


def _same_dispersions(sample: Sample, again: Sample) -> bool:
    """A resolution that the user gave changes these, and no bin."""
    return all(
        np.allclose(sample.measurements[key], again.measurements[key], equal_nan=True)
        for key in ("sigma_star", "sigma_gas")
        if key in sample.measurements and key in again.measurements
    )


def _embedded(sample: Sample) -> list[str]:
    return [
        "# The spectra were uploaded, corrected or moved, so the prepared sample is at the end of",
        "# this file. To start from files instead:",
        f"#     return starmix.prepare(starmix.read(paths){_keywords(_changed_settings(sample))})",
        _assigned("names", list(sample.names)),
        "arrays = np.load(io.BytesIO(base64.b64decode(ARRAYS)))",
        'about = json.loads(arrays["about"].tobytes())',
        f"for kind in {_COLUMNS}:",
        '    about[kind] = {name: arrays[f"{kind}{i}"] for i, name in enumerate(about[kind])}',
        "return starmix.Sample(",
        *(f'    {key}=arrays["{key}"],' for key in _plain_arrays(sample)),
        "    names=names,",
        "    **about,",
        ")",
    ]


def _plain_arrays(sample: Sample) -> dict[str, Any]:
    arrays = {
        key: getattr(sample, key) for key in ("wavelength", "widths", "flux", "error", "scale")
    }
    return {key: array for key, array in arrays.items() if array is not None}


def _packed(sample: Sample) -> str:
    arrays = _plain_arrays(sample)
    about = {key: getattr(sample, key) for key in _TEXT_FIELDS}
    for kind in _COLUMNS:
        columns = getattr(sample, kind)
        arrays |= {f"{kind}{i}": column for i, column in enumerate(columns.values())}
        about[kind] = list(columns)
    arrays["about"] = np.frombuffer(json.dumps(about).encode(), np.uint8)
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    return f'ARRAYS = """\n{base64.encodebytes(content.getvalue()).decode()}"""\n\n'
