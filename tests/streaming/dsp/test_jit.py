import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT

SCRIPT = """
import sys
import numpy as np
from emostream.streaming.dsp.simd import padded
assert padded(np.ones((2, 3))).sum(axis=1).tolist() == [3, 3]
print(sum(padded.stats.cache_hits.values()), "scipy.linalg" in sys.modules)
"""

CALLEE = """
from .dsp.jit import kernel
from .signal import MAX_CHANNELS

@kernel
def callee():
    return MAX_CHANNELS + 1
"""

CALLER = """
import numpy as np
from . import signal
from .callee import callee
from .dsp.jit import kernel
from .dsp.simd import load, store
from .signal import MAX_UV

HALF = np.array([MAX_UV / 2])

@kernel
def vectors(cells):
    store(cells, 0, 0, load(cells, 0, 0, 2) + 2.0)
    return cells[0, 0]

@kernel
def other_kernel(_):
    return callee()

@kernel
def derived_array(_):
    return HALF[0]

@kernel
def attribute(_):
    return signal.MIN_RATE_HZ

for each in (vectors, other_kernel, derived_array, attribute):
    print(each.__name__, each(np.full((1, 2), 5.0)), "cached" if each.stats.cache_hits else "compiled")
"""


@pytest.fixture
def package(tmp_path):
    """A copy of `streaming` with an empty cache, and with kernels that use other modules in four ways."""
    folder = tmp_path / "emostream" / "streaming"
    shutil.copytree(ROOT / "streaming", folder, ignore=shutil.ignore_patterns("__pycache__"))
    (folder.parent / "__init__.py").touch()
    (folder / "callee.py").write_text(CALLEE)
    (folder / "caller.py").write_text(CALLER)
    return folder


def launch(package):
    """Run the copy's kernels in a new process. Return all their results, and those of the ones that it compiled."""
    root = package.parents[1]
    variables = os.environ | {"PYTHONPATH": str(root), "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, "-B", "-m", "emostream.streaming.caller"]
    lines = [line.split() for line in subprocess.check_output(command, text=True, cwd=root, env=variables).splitlines()]
    results = {name: float(result) for name, result, _ in lines}
    return results, {name: results[name] for name, _, origin in lines if origin == "compiled"}


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_a_kernel_is_compiled_again_only_when_something_that_it_uses_changes(package):
    assert launch(package)[1] == {"vectors": 7, "other_kernel": 1025, "derived_array": 5e6, "attribute": 16}

    edit(package / "dsp/simd.py", "builder.fadd", "builder.fmul")
    edit(package / "callee.py", "+ 1", "+ 2")
    assert launch(package)[1] == {"vectors": 10, "other_kernel": 1026}

    edit(package / "signal.py", "MAX_CHANNELS = ", "MAX_CHANNELS = 2 * ")
    edit(package / "signal.py", "MAX_UV = ", "MAX_UV = 2 * ")
    edit(package / "signal.py", "MIN_RATE_HZ = ", "MIN_RATE_HZ = 2 * ")
    results, compiled = launch(package)
    assert compiled == {"other_kernel": 2050, "derived_array": 1e7, "attribute": 32}
    assert launch(package) == (results, {})

    edit(package / "dsp/jit.py", "nogil=releases_gil", "nogil=True")
    assert launch(package) == (results, results)


def test_a_second_launch_loads_a_kernel_without_the_compiler():
    outputs = [subprocess.check_output([sys.executable, "-c", SCRIPT], text=True) for _ in range(2)]
    assert outputs[1].split() == ["1", "False"]


def test_no_kernel_of_a_model_brings_the_compiler_with_it(simulated_model):
    code = "import sys, pathlib; from emostream.models.model import Model; Model(pathlib.Path(sys.argv[1]))\n"
    code += "print('scipy.linalg' in sys.modules)"
    outputs = [subprocess.check_output([sys.executable, "-c", code, simulated_model], text=True) for _ in range(2)]
    assert outputs[1].split() == ["False"]


@pytest.mark.skipif(not shutil.which("setpriv"), reason="root reads any file unless setpriv stops it")
def test_a_cache_that_another_user_left_unreadable_is_replaced(tmp_path):
    unprivileged = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] * (os.geteuid() == 0)
    command, variables = [*unprivileged, sys.executable, "-c", SCRIPT], os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.check_output(command, env=variables)
    (index,) = tmp_path.rglob("*padded*.nbi")
    index.chmod(0)
    assert subprocess.check_output(command, env=variables, text=True).split()[0] == "0"
    assert index.stat().st_mode & 0o400
