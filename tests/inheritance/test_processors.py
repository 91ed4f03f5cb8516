"""The kernels are right on processors other than this one."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from llvmlite import binding

from tests.support import ROOT

SCRIPT = """
import sys
import numpy as np
from tests import plain
from tests.linkage.common import OUTBRED, null_z, scan_of
study = plain.random_study(np.random.default_rng(0), [*OUTBRED, plain.COUSINS] * 3, alleles=20)
np.save(sys.argv[1], null_z(scan_of(study, "hm-r", "kc-all"), 40))
"""
PROCESSORS = {
    "avx2": {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi2"},
    "sse2": {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": ""},
}


@pytest.mark.system
@pytest.mark.parametrize("processor", PROCESSORS)
def test_replicates_agree_without_wide_vectors(processor, tmp_path):
    if platform.machine() != "x86_64" or not binding.get_host_cpu_features()["avx2"]:
        pytest.skip("this needs an x86 processor with AVX2")
    for name, settings in {"own": {}, "other": PROCESSORS[processor]}.items():
        subprocess.run([sys.executable, "-c", SCRIPT, tmp_path / name], cwd=ROOT, env=os.environ | settings, check=True)
    np.testing.assert_allclose(np.load(tmp_path / "other.npy"), np.load(tmp_path / "own.npy"), atol=2e-5)
