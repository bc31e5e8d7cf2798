"""The same bytes on other CPUs and systems, from each compiler and each kind of install.

Compiling takes most of the time. So the tests of one target share its build, in one worker, and
every build with the default compiler shares the core's objects with .venv's, through ccache.
"""

import itertools
import os
import platform
import re
import shutil
import sys
from pathlib import Path

import golden_files
import pytest
from commands import write_tree
from pictures import encoded, photo, photo_jpeg

import jsr
from jsr import _core
from jsr.coding.catalogue import LEVELS

if (platform.system(), platform.machine()) != ("Linux", "x86_64"):
    pytest.skip("builds for, and emulates, others from Linux x86-64", allow_module_level=True)

import machines
from machines import PROJECT, TEST_TOOLS, UV, run

from scripts import pythons, wheels

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]
NEHALEM = "qemu-x86_64", "-cpu", "Nehalem"
#: As the Makefile builds .venv's core.
NATIVE_OPTIONS = {"JSR_CCACHE": "ON", "JSR_WERROR": "ON" if os.environ.get("CI") else "OFF"}
NATIVE_BUILD = {
    "CXX": "c++",
    "SKBUILD_BUILD_DIR": "build/installed",
    "SKBUILD_CMAKE_DEFINE": ";".join(map("=".join, NATIVE_OPTIONS.items())),
}
LATER_PYTHONS = [python for python in pythons.installed() if python.version != "3.11"]
on_windows, on_aarch64, on_x86_64 = map(pytest.mark.xdist_group, ("windows", "aarch64", "x86_64"))


def check_golden_files(machine, backend=None, *left_out, **variables):
    said = machine.run(golden_files.__file__, "check", *left_out, **variables)
    count = len(golden_files.without(golden_files.manifest(), *left_out))
    assert said == f"{count} golden files on {backend or _core.backend()}\n"


def check_known_answers(*command):
    answers = (ROOT / "tests/core/known_answers.txt").read_text()
    assert "FAILS" not in answers
    assert run(*command, ROOT / "models") == answers


def check_sealed(build):
    """No other code can be linked to a back end's, and none of that runs on loading."""

    def symbols(library, *options):
        table = run("llvm-nm", "--extern-only", "-P", *options, library)
        return set(re.findall(r"^(\S+) \w ", table, re.MULTILINE))

    libraries = set(build.glob("libjsr_avx*.a"))
    others = {*build.glob("*.a"), *build.glob("CMakeFiles/_core.dir/**/*.o*")}
    assert libraries
    for library in libraries:
        backend = library.stem.removeprefix("libjsr_")
        used = set().union(
            *(symbols(other) for other in others - {library} if other.suffix != ".d")
        )
        shared = symbols(library, "--defined-only") & used
        own = {name for name in shared if name.startswith(f"_ZN3jsr{len(backend)}{backend}")}
        assert own and all(name.startswith(("_ZTI", "_ZTS")) for name in shared - own)
        assert not re.search(r"\.init_array|\.ctors", run("llvm-objdump", "-h", library))


def check_crossing(machine):
    """Each side packs the same bytes, in a batch with --rm, and restores what the other packed."""
    here = machines.Machine(machine.folder, (sys.executable,))
    jpegs = {
        "a.jpg": photo_jpeg(160, 120),
        "deep/b.JPEG": photo_jpeg(seed=1, progressive=True),
        "deep/é 日本.jpg": photo_jpeg(seed=2, mode="L", quality=98),
    }
    files = {f"{level}/{name}": data for level in LEVELS for name, data in jpegs.items()}
    image = b"P6\n96 64\n255\n" + photo().tobytes()
    files |= {f"{level}/c.ppm": image for level in ("normal", "best")}

    def tree(top):
        top = machine.folder / top
        return {str(p.relative_to(top)): p.read_bytes() for p in top.rglob("*") if p.is_file()}

    for top, packer in ("ours", here), ("theirs", machine):
        write_tree({machine.folder / top / name: data for name, data in files.items()})
        commands = [f"pack -r --rm --level {level} {top}/{level}" for level in LEVELS]
        commands += [f"nlc pack -r --rm --tau 0 --level {v} {top}/{v}" for v in ("normal", "best")]
        packer.jsr(*commands)
    assert {Path(name).suffix for name in tree("theirs")} == {".jsr", ".nlc"}
    assert tree("ours") == tree("theirs")
    for top, unpacker in ("ours", machine), ("theirs", here):
        unpacker.jsr(f"unpack -r --rm {top}", f"nlc unpack -r --rm {top}")
        assert tree(top) == files


def wheel_for(target, abi, folder, **options):
    if not pythons.with_headers(abi == "abi3"):
        pytest.skip(f"no Python here has the headers for {abi}: uv python install 3.11 3.12")
    return wheels.build(target, abi, folder, **options)


@pytest.fixture(scope="module")
def windows(tmp_path_factory):
    folder = tmp_path_factory.mktemp("windows")
    with machines.windows(folder, wheel_for("windows-x86_64", "abi3", folder)) as machine:
        yield machine


@on_windows
def test_the_golden_files_on_windows(windows):
    check_golden_files(windows)
    check_golden_files(windows, "portable", JSR_PORTABLE=1)


@on_windows
def test_the_windows_core_is_sealed(windows):
    check_sealed(ROOT / "build/windows-x86_64")


@on_windows
def test_archives_cross_to_and_from_windows(windows):
    check_crossing(windows)


@on_windows
@pytest.mark.parametrize("file", ["test_cli.py", "test_windows.py"])
def test_the_command_line_on_windows(file, windows):
    windows.pytest(file)


@pytest.fixture(scope="module")
def aarch64(tmp_path_factory):
    folder = tmp_path_factory.mktemp("aarch64")
    wheel = wheel_for("linux-aarch64", "cp311", folder, JSR_KNOWN_ANSWERS="ON", JSR_WERROR="ON")
    assert "manylinux" in wheel.name
    return machines.aarch64(folder, wheel)


@on_aarch64
def test_known_answers_on_aarch64(aarch64):
    program = ROOT / "build/linux-aarch64/known_answers"
    check_known_answers("qemu-aarch64", "-L", aarch64.folder / "root", program)


@on_aarch64
def test_the_golden_files_on_aarch64(aarch64):
    check_golden_files(aarch64, "portable")


@on_aarch64
def test_archives_cross_to_and_from_aarch64(aarch64):
    check_crossing(aarch64)


@on_aarch64
def test_the_command_line_on_aarch64(aarch64):
    aarch64.pytest("test_cli.py")


def check_both_x86_paths(build):
    # AVX2 runs on the real CPU: qemu 7.2 ignores a gather's indexes in ymm4, which Clang uses.
    check_known_answers(build / "known_answers")
    check_known_answers(*NEHALEM, build / "known_answers")
    check_sealed(build)


def test_known_answers_with_clang():
    build = ROOT / "build/clang"
    options = "PYTHON=OFF", "KNOWN_ANSWERS=ON", "WERROR=ON", "CCACHE=ON"
    settings = "-GNinja", "-DCMAKE_BUILD_TYPE=Release", "-DCMAKE_CXX_COMPILER=clang++"
    run("cmake", "-S", ROOT, "-B", build, *settings, *(f"-DJSR_{option}" for option in options))
    run("cmake", "--build", build)
    check_both_x86_paths(build)


def test_the_whole_program_on_a_cpu_without_avx(tmp_path):
    machine = machines.Machine(tmp_path, (*NEHALEM, sys.executable))
    # Those take five minutes here, and test_golden.py runs them through this same machine code.
    check_golden_files(machine, "portable", "steady-state")
    archive = golden_files.FOLDER / "normal-quality-85.jsr"
    shutil.copy(archive, tmp_path / "a.jsr")
    machine.jsr("unpack --rm a.jsr", "pack a.jpg")
    original = (tmp_path / "a.jpg").read_bytes()
    assert original == jsr.unpack(archive.read_bytes())
    assert (tmp_path / "a.jsr").read_bytes() == jsr.pack(original)


@pytest.fixture(scope="module")
def linux_wheel(tmp_path_factory):
    abi, folder = "abi3" if pythons.with_headers(True) else "cp311", tmp_path_factory.mktemp("dist")
    wheel = wheel_for("linux-x86_64", abi, folder, JSR_KNOWN_ANSWERS="ON", **NATIVE_OPTIONS)
    assert "manylinux" in wheel.name
    return wheel


@on_x86_64
def test_known_answers_with_the_default_compiler(linux_wheel):
    check_both_x86_paths(ROOT / "build/linux-x86_64")


def check_install(machine, **variables):
    """Its `jsr` and its manual work, and it needs no PyTorch."""
    installed = machine.folder / "env"
    assert not list(installed.glob("lib/*/site-packages/torch"))
    assert ".TH JSR 1" in (installed / "share/man/man1/jsr.1").read_text()
    run(installed / "bin/jsr", "verify", golden_files.FOLDER / "normal-quality-85.jsr")
    check_golden_files(machine, **variables)


@on_x86_64
@pytest.mark.parametrize("python", LATER_PYTHONS, ids=lambda python: python.version)
def test_each_later_python(python, linux_wheel, tmp_path):
    machine = machines.native(tmp_path, linux_wheel, *TEST_TOOLS, python=python.program)
    check_install(machine)
    machine.pytest("test_cli.py", "test_collections.py")


@on_x86_64
@pytest.mark.parametrize("installer", ["pip", "uv tool"])
def test_a_wheel_needs_no_compiler(installer, linux_wheel, tmp_path, jpeg):
    python = pythons.with_headers("abi3" in linux_wheel.name).program
    bare = {"PATH": tmp_path / "env/bin", "UV_TOOL_DIR": tmp_path / "tools"}
    bare["UV_TOOL_BIN_DIR"] = bare["PATH"]
    if installer == "pip":
        run(python, "-m", "venv", tmp_path / "env")
        run("pip", "install", "--no-compile", linux_wheel, environment=bare)
    else:
        run(UV, "tool", "install", "--python", python, linux_wheel, environment=bare)
    write_tree({tmp_path / "a.jpg": jpeg, tmp_path / "b.png": encoded(photo(), "PNG")})
    commands = "pack --rm a.jpg", "unpack a.jsr", "signs a.jpg", "nlc pack --tau 3 b.png"
    for command in *commands, "nlc unpack --soft b.nlc -o c.tif":
        run("jsr", *command.split(), environment=bare, cwd=tmp_path)
    assert (tmp_path / "a.jpg").read_bytes() == jpeg


def lowest(*requirements):
    return [re.sub(r">=([\d.]+)[^;]*", r"==\1", requirement) for requirement in requirements]


def test_the_sdist_with_the_lowest_version_of_every_dependency(tmp_path):
    """A wheel is built from it, which shows that it is complete."""
    oldest, project = pythons.installed()[0].program, PROJECT["project"]
    builder = machines.native(
        tmp_path / "builder", *lowest(*PROJECT["build-system"]["requires"]), python=oldest
    )
    build = UV, "build", "--no-build-isolation", "--python", *builder.python, "-o", tmp_path
    run(sys.executable, "-m", "build", "--sdist", "--no-isolation", "-o", tmp_path, ROOT)
    run(*build, "--wheel", *tmp_path.glob("*.tar.gz"), environment=NATIVE_BUILD)
    extras = [
        project["optional-dependencies"][name] for name in ("cluster", "dicom", "mount", "zarr")
    ]
    versions = lowest(*project["dependencies"], *itertools.chain(*extras))
    wheel = next(tmp_path.glob("*.whl"))
    machine = machines.native(tmp_path, wheel, *versions, *TEST_TOOLS, "xarray", python=oldest)
    check_install(machine)
    check_golden_files(machine, JSR_NO_QLINEAR=1)
    # A few tests of each dependency's use.
    machine.pytest(
        "test_cli.py",
        "test_cluster_faults.py::test_a_result_lost_with_its_worker_is_made_again",
        "test_fsspec.py::test_over_a_file_system_that_is_given",
        "test_fsspec.py::test_the_entry_point_registers_it",
        "test_nlc_dicom.py",
        "test_nlc_files.py",
        "test_nlc_zarr.py",
        "test_without_onnxruntime.py",
    )
    write_tree({tmp_path / "a.jpg": photo_jpeg(32, 32)})
    machine.jsr("signs --retriever csr --preview a.png a.jpg")


def test_an_install_from_git(tmp_path):
    machine = machines.native(tmp_path)
    pip = sys.executable, "-m", "pip", "--python", *machine.python
    run(*pip, "install", "--no-compile", f"git+{ROOT.as_uri()}", environment=NATIVE_BUILD)
    check_install(machine, JSR_NO_QLINEAR=1)
