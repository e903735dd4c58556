import os
import subprocess
import sys

import numba
import pytest

import starmix
from starmix.inference import compiling, jit
from starmix.inference.models import MODELS
from tests.drawn import draw


def run(script, **environment):
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, text=True, env=os.environ | environment).split()


def test_each_kernel_is_only_ever_called_with_its_annotated_types():
    for model in MODELS:
        for k, robust in ((1, False), (3, True)):
            sample = draw(12, 40, missing=0.1, errors=robust).sample
            fit = starmix.fit(sample, model, k, robust=robust)
            for found in (fit, fit.project(sample, continuum_order=2), fit.extend(sample)):
                found.predict()
                assert found.weight_sd.shape == (12, k)
    for kernel in jit.KERNELS:
        assert kernel.signatures == [jit.signature(kernel)], kernel


def test_stored_kernels_load_without_the_compiler_being_readied():
    """Readying it imports SciPy's linear algebra and all of Numba's array functions."""
    compiling.compile_first_fit()
    script = """
import sys
from starmix.inference import compiling, jit
print(compiling.is_compiled())
compiling.compile_first_fit()
print(sum(sum(kernel.stats.cache_misses.values()) for kernel in jit.KERNELS))
print("numba.np.arraymath" in sys.modules)
"""
    quick = numba.version_info.short <= jit.LAST_NUMBA_TRIED
    assert run(script) == ["True", "0", str(not quick)]


@pytest.mark.slow
def test_a_first_run_shares_the_compiling_with_a_second_process(tmp_path):
    script = """
from starmix.inference import compiling, jit, threads
print(compiling.is_compiled())
compiling.compile_first_fit()
print(compiling.is_compiled(), threads.cores() > 1)
print(any(kernel.stats.cache_hits for kernel in jit.KERNELS))
"""
    before, after, several_cores, helped = run(script, NUMBA_CACHE_DIR=str(tmp_path))
    assert (before, after, helped) == ("False", "True", several_cores)
