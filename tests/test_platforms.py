"""The same bytes on other CPUs and other versions of onnxruntime, and from each kind of install."""

import os
import platform
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import golden_files
import pytest

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(platform.machine() != "x86_64", reason="emulates other CPUs from x86-64"),
]
ROOT = Path(__file__).parents[1]
ALL_GOOD = f"{len(golden_files.manifest())} golden files"


def run(*command, environment=None, **options):
    variables = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    result = subprocess.run(
        command, capture_output=True, text=True, env=variables | (environment or {}), **options
    )
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]
    return result.stdout


def test_the_whole_program_on_a_cpu_without_avx(tmp_path):
    nehalem = ("qemu-x86_64", "-cpu", "Nehalem", sys.executable)
    assert run(*nehalem, golden_files.__file__, "check") == f"{ALL_GOOD} on portable\n"
    archive = golden_files.FOLDER / "normal-quality-85.jsr"
    run(*nehalem, "-m", "jsr", "unpack", archive, "-o", tmp_path / "a.jpg")
    run(*nehalem, "-m", "jsr", "pack", tmp_path / "a.jpg")
    assert golden_files.streams((tmp_path / "a.jsr").read_bytes()) == golden_files.streams(
        archive.read_bytes()
    )


def known_answers(folder, *options):
    run(
        "cmake",
        "-S",
        ROOT,
        "-B",
        folder,
        "-GNinja",
        "-DCMAKE_BUILD_TYPE=Release",
        "-DJSR_WERROR=ON",
        "-DJSR_PYTHON=OFF",
        "-DJSR_KNOWN_ANSWERS=ON",
        *options,
    )
    run("cmake", "--build", folder)
    return folder / "known_answers", ROOT / "models"


@pytest.fixture
def answers():
    text = (ROOT / "tests/core/known_answers.txt").read_text()
    assert "FAILS" not in text
    return text


@pytest.mark.parametrize("compiler", ["g++", "clang++"])
def test_known_answers_on_both_x86_paths(compiler, tmp_path, answers):
    command = known_answers(tmp_path, f"-DCMAKE_CXX_COMPILER={compiler}")
    # AVX2 runs on the real CPU: qemu 7.2 ignores a gather's indexes in ymm4, which Clang uses.
    assert run(*command) == answers
    assert run("qemu-x86_64", "-cpu", "Nehalem", *command) == answers
    # Portable code can be linked to nothing of the AVX2 back end, and none of that runs on loading.
    sealed = tmp_path / "avx2_sealed.o"
    exported = run("nm", "--defined-only", "--extern-only", "-j", sealed).split()
    assert exported and all(name.startswith("_ZN3jsr4avx2") for name in exported)
    assert ".init_array" not in run("readelf", "--sections", "--wide", sealed)


def test_known_answers_on_aarch64(tmp_path, answers):
    target = [
        "-DCMAKE_SYSTEM_NAME=Linux",
        "-DCMAKE_SYSTEM_PROCESSOR=aarch64",
        "-DCMAKE_EXE_LINKER_FLAGS=-static",
    ]
    command = known_answers(tmp_path, "-DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++", *target)
    assert run("qemu-aarch64", *command) == answers


def installed(folder, *requirements):
    """A new environment in which `jsr` works, away from the checkout and without torch."""
    venv.create(folder, with_pip=True)
    run(folder / "bin/pip", "install", *requirements)
    assert "torch" not in run(folder / "bin/pip", "freeze")
    run(folder / "bin/jsr", "verify", "-r", golden_files.FOLDER, cwd=folder)
    assert run(folder / "bin/python", golden_files.__file__, "check", cwd=folder).startswith(
        ALL_GOOD
    )
    return folder / "bin"


@pytest.fixture(scope="module")
def distributions(tmp_path_factory):
    """The wheel is built from the sdist, which shows that the sdist is complete."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT)
    return folder


@pytest.mark.xdist_group("wheel")
@pytest.mark.parametrize("age", ["oldest", "newest"])
def test_a_wheel_with_each_end_of_the_onnxruntime_range(age, distributions, tmp_path):
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    oldest = re.search(r"onnxruntime>=([\d.]+)", " ".join(dependencies))[1]
    requirement = f"onnxruntime=={oldest}" if age == "oldest" else f"onnxruntime>{oldest}"
    programs = installed(tmp_path, *distributions.glob("*.whl"), requirement)
    check = programs / "python", golden_files.__file__, "check"
    assert run(*check, environment={"JSR_NO_QLINEAR": "1"}).startswith(ALL_GOOD)
    run(
        programs / "jsr",
        "nlc",
        "unpack",
        "--soft",
        golden_files.FOLDER / "grey-png-tau-3.nlc",
        "-o",
        tmp_path,
    )


def test_an_install_from_git(tmp_path):
    installed(tmp_path, f"git+{ROOT.as_uri()}")
