"""The image's steps, without Docker. The libraries come from this environment, so nothing is downloaded."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from support import ROOT, require
from support.service import free_port, running

DOCKERFILE = (ROOT / "docker/Dockerfile").read_text()
STEPS = ROOT / "docker/steps"


def run(*command, **variables):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PATH": path} | variables)


def succeed(*command, **variables):
    result = run(*command, **variables)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def copy_context(target):
    """What .dockerignore lets through. As in Docker, a later rule overrides an earlier one."""
    everything, *rules = re.findall(r"^[^#\n].*", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert everything == "*"
    for rule in rules:
        if rule[0] == "!":
            for path in ROOT.glob(rule[1:]):
                copy = target / path.relative_to(ROOT)
                copy.parent.mkdir(parents=True, exist_ok=True)
                (shutil.copytree if path.is_dir() else shutil.copy)(path, copy)
        else:
            for path in list(target.glob(rule)):
                (shutil.rmtree if path.is_dir() else os.remove)(path)


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    require(sys.platform == "linux", "the image is for Linux")
    folder = tmp_path_factory.mktemp("image")
    source, prefix = folder / "src", folder / "opt"
    copy_context(source)
    succeed(sys.executable, "-m", "venv", "--without-pip", prefix)
    (next(prefix.glob("lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("platlib"))
    # To pip, a false PIP_NO_BUILD_ISOLATION means no isolation.
    offline = {"PIP_NO_INDEX": "1", "PIP_NO_DEPS": "1", "PIP_IGNORE_INSTALLED": "1", "PIP_NO_BUILD_ISOLATION": "0"}
    succeed("sh", source / "docker/steps/install.sh", source, prefix, PIP_COMPILE="0", **offline)
    shutil.rmtree(source)
    return prefix


def test_the_image_has_the_starter_model_and_no_other(prefix):
    installed = {path.name for path in prefix.glob("lib/*/site-packages/emostream/**/*.onnx")}
    assert installed and installed == {path.name for path in (ROOT / "models/starter_models").glob("*.onnx")}


def test_the_kernels_of_the_build_are_all_that_serving_needs(prefix, simulated_model, tmp_path):
    # One class of processor, barely optimised, to keep this quick.
    variables = {"NUMBA_CPU_NAME": "generic", "NUMBA_OPT": "1", "TMPDIR": str(tmp_path)}
    succeed("sh", prefix / "steps/build-kernels.sh", **variables)
    modules = prefix.glob("lib/*/site-packages/emostream/**/*.py")
    kernels = {
        f"{path.stem}.{name}" for path in modules for name in re.findall(r"@\w*kernel\ndef (\w+)", path.read_text())
    }
    assert kernels and {path.name.partition("-")[0] for path in prefix.glob("kernels/*/*.nbi")} >= kernels

    entrypoint = ("sh", prefix / "steps/with-kernels.sh")
    serving = ("predict", next(simulated_model.parent.glob("*.xdf")), "--model", simulated_model)
    output = succeed(*entrypoint, prefix / "bin/emostream", *serving, NUMBA_DEBUG_CACHE="1", **variables)
    assert '"prediction"' in output and f"data loaded from '{tmp_path}" in output and "saved" not in output

    for index in (*prefix.glob("kernels/*/de.*.nbi"), *tmp_path.glob("*/*/de.*.nbi")):
        index.unlink()
    check = run(*entrypoint, prefix / "bin/python", prefix / "steps/run_kernels.py", "--reused", **variables)
    assert check.returncode == 1 and "_to_entropies" in check.stderr and "_judge" not in check.stderr


def test_the_cache_is_keyed_by_a_class_of_processor():
    code = "from numba.core.registry import cpu_target; print(cpu_target.target_context.codegen().magic_tuple()[1:])"
    key = succeed("sh", "-c", f'. "$0" && python -c "{code}"', STEPS / "target.sh", NUMBA_CPU_NAME="")
    assert key.strip() in ("('generic', '')", "('x86-64-v3', '')")


@pytest.mark.parametrize("failing", [None, "git", "python3"])
def test_brainflow_is_built_where_it_does_not_load_and_a_failed_build_stops_nothing(tmp_path, failing):
    """With stand-ins for Python, git and BrainFlow's build, so this shows only the script's own logic."""
    libraries, tools = tmp_path / "brainflow/lib", tmp_path / "tools"
    for folder in (libraries, tools):
        folder.mkdir(parents=True)
    for name in ("libBoardController.so", "libOther.so", "BoardController.dll"):
        (libraries / name).write_text("x86")
    stand_ins = {
        "git": f'echo "$@" >{tmp_path}/cloned',
        "python": f"""case "$3" in
            *sysconfig*) echo {tmp_path} ;;
            *load_brainflow*) grep -q arm {libraries}/libBoardController.so ;;
            *version*) echo 5.0.1 ;; esac""",
        "python3": 'case "$1" in *build.py) mkdir -p "$3/lib" && printf arm >"$3/lib/libBoardController.so" ;; esac',
    }
    for name, body in stand_ins.items():
        (tools / name).write_text(f"#!/bin/sh\n{'exit 1' if name == failing else body}\n")
        (tools / name).chmod(0o755)
    result = run("sh", STEPS / "native-libraries.sh", tools / "python", PATH=f"{tools}:{os.environ['PATH']}")
    assert result.returncode == 0 and ("Going on without BrainFlow" in result.stderr) == bool(failing)
    left = {path.name: path.read_text() for path in libraries.iterdir()}
    if failing:
        assert left == {"libBoardController.so": "x86", "libOther.so": "x86"}
    else:
        assert left == {"libBoardController.so": "arm"} and "--branch 5.0.1" in (tmp_path / "cloned").read_text()


@pytest.mark.parametrize("machine", ["x86_64", "aarch64"])
def test_the_pinned_versions_meet_the_projects_requirements(machine):
    lines = re.findall(r"^[^#\n].*", (ROOT / "docker/constraints.txt").read_text(), re.MULTILINE)
    assert [line for line in lines if not re.fullmatch(r"[\w-]+==[\w.]+", line)] == []
    pinned = dict(line.split("==") for line in lines)
    python = re.search(r"FROM python:([\d.]+)", DOCKERFILE)[1]
    image = {"sys_platform": "linux", "platform_machine": machine, "python_version": python}
    for needed in map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]):
        if needed.marker is None or needed.marker.evaluate(image):
            version = pinned.get(canonicalize_name(needed.name))
            assert version and version in needed.specifier, f"{needed}: run docker/pin-versions.sh"


def test_the_health_check_needs_no_token_and_fails_without_a_server():
    def check(url):
        return run(sys.executable, STEPS / "healthcheck.py", EMOSTREAM_HEALTH_URL=f"{url}/healthz").returncode

    with running("gateway", f"mqtt://127.0.0.1:{free_port()}", "--token", "t0k") as server:
        assert check(server.url) == 0
    assert check(server.url) == 1


def test_the_dockerfile_names_steps_that_exist_and_does_not_end_as_root():
    named = set(re.findall(r"/steps/([\w.-]+)", DOCKERFILE))
    assert named and named <= {path.name for path in STEPS.iterdir()}
    assert int(re.findall(r"^USER (\d+)", DOCKERFILE, re.MULTILINE)[-1]) > 0
    assert not re.search(r"^RUN --mount", DOCKERFILE, re.MULTILINE)  # buildah 1.28 would commit an empty image.
