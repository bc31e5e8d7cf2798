"""Cross-compiles wheels on Linux x86-64: python -m scripts.wheels [TARGET[:ABI]]...

Each target has two wheels: cp311, and abi3 for every later Python. They share one build of the
core, in build/TARGET. GCC builds for Linux, Clang for Windows, and Zig's Clang for macOS.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from scripts import pythons

ROOT = Path(__file__).parents[1]
ABIS = "cp311", "abi3"
# Zig spends minutes building its libraries, and would again if CMake's probes had other flags.
_ZIG = "python-zig c++ -target aarch64-macos.13.0 -O3 -g0"


class Target(NamedTuple):
    #: As CMake names it.
    system: str
    #: The wheel's. auditwheel turns a Linux one into the oldest manylinux that fits.
    platform_tag: str
    compiler: str
    #: Of the module, for each of `ABIS`.
    suffixes: tuple[str, str]


TARGETS = {
    "linux-x86_64": Target(
        "Linux", "linux_x86_64", "c++", (".cpython-311-x86_64-linux-gnu.so", ".abi3.so")
    ),
    "linux-aarch64": Target(
        "Linux",
        "linux_aarch64",
        "aarch64-linux-gnu-g++",
        (".cpython-311-aarch64-linux-gnu.so", ".abi3.so"),
    ),
    "windows-x86_64": Target("Windows", "win_amd64", "clang++", (".cp311-win_amd64.pyd", ".pyd")),
    "macos-arm64": Target(
        "Darwin", "macosx_13_0_arm64", _ZIG, (".cpython-311-darwin.so", ".abi3.so")
    ),
}


def _run(*command: str | Path, **variables: str) -> None:
    result = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, env=os.environ | variables
    )
    if result.returncode:
        log = result.stdout.decode(errors="replace")[-8000:]
        raise RuntimeError(f"{shlex.join(map(str, command))} failed:\n{log}")


def build(name: str, abi: str, folder: Path, **options: str) -> Path:
    """Returns the wheel, in `folder`. `options` are for CMake."""
    target, stable = TARGETS[name], abi == "abi3"
    python = pythons.with_headers(stable)
    if python is None:
        version = "3.12" if stable else "3.11"
        raise RuntimeError(
            f"{abi} needs the headers of Python {version}: uv python install {version}"
        )
    settings = {
        "JSR_CCACHE": "OFF" if target.compiler == _ZIG else "ON",
        "JSR_KNOWN_ANSWERS": "OFF",
        "JSR_WERROR": "OFF",
        **options,
        "CMAKE_SYSTEM_NAME": target.system,
        "CMAKE_MODULE_PATH": str(ROOT / "cmake/cross"),
        "TARGET_MODULE_SUFFIX": target.suffixes[stable],
        "TARGET_PYTHON_HEADERS": str(python.headers),
        "TARGET_PYTHON_VERSION": python.version,
    }
    if target.system != "Linux":
        settings["CMAKE_TOOLCHAIN_FILE"] = str(ROOT / f"cmake/cross/{target.system}.cmake")
    tag = f"{'cp312-abi3' if stable else 'cp311-cp311'}-{target.platform_tag}"
    with tempfile.TemporaryDirectory() as scratch:
        _run(
            *(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", scratch, ROOT),
            *(f"-Cbuild-dir=build/{name}", f"-Cwheel.tags={tag}"),
            f"-Cinstall.strip={str(target.system == 'Linux').lower()}",
            *(f"-Ccmake.define.{key}={value}" for key, value in settings.items()),
            CXX=target.compiler,
        )
        (wheel,) = Path(scratch).glob("*.whl")
        if target.system == "Linux":
            _run(sys.executable, "-m", "auditwheel", "repair", "-w", f"{scratch}/checked", wheel)
            (wheel,) = Path(scratch, "checked").glob("*.whl")
        folder.mkdir(parents=True, exist_ok=True)
        return Path(shutil.move(wheel, folder / wheel.name))


def main() -> None:
    for name, _, abi in (argument.partition(":") for argument in sys.argv[1:] or TARGETS):
        if name not in TARGETS or abi not in ("", *ABIS):
            sys.exit(f"The targets are {', '.join(TARGETS)}, and the ABIs {' and '.join(ABIS)}.")
        for each in [abi] if abi else ABIS:
            try:
                print(build(name, each, ROOT / "dist").relative_to(ROOT), flush=True)
            except RuntimeError as error:
                sys.exit(str(error))


if __name__ == "__main__":
    main()
