"""CPU time to read and prepare SDSS spec files, beside astropy's time only to read them.

python benchmarks/reading.py FOLDER
"""

import sys
import time
from pathlib import Path

from astropy.io import fits

from starmix import prepare
from starmix.formats import read


def milliseconds_a_file(work, files):
    times = []
    for _ in range(5):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return 1e3 * min(times) / len(files)


def read_with_astropy(files):
    for path in files:
        with fits.open(path) as hdus:
            _ = [hdus[1].data[name].copy() for name in ("loglam", "flux", "ivar", "and_mask")]
            _ = hdus[2].data["Z"][0]


def main(folder):
    files = sorted(Path(folder).glob("spec-*.fits"))
    if not files:
        sys.exit(f"{folder} holds no spec-*.fits files.")
    spectra = read(files)
    steps = {
        "astropy: the columns and the redshift": lambda: read_with_astropy(files),
        "starmix.read": lambda: read(files),
        "starmix.prepare, without measuring": lambda: prepare(spectra, warn=False, measure=False),
    }
    print(f"| {len(files)} SDSS files | CPU ms a file |\n|---|---|")
    for label, work in steps.items():
        print(f"| {label} | {milliseconds_a_file(work, files):.2f} |")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "../shared/files/sdss")
