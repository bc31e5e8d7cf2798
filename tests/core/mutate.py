"""Shows that the pins bite: changes frozen constants one at a time, and sees a test fail.

    python tests/core/mutate.py [COUNT [SEED]]

It raises by one each of COUNT numbers drawn from the frozen C++, after the changes in `CHOSEN`. It
works on a copy under build/mutants, with the AVX2 back end alone, at -O1.
"""

import os
import random
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
COPY = ROOT / "build/mutants"
FROZEN = ("gen1/*", "nlc/*", "context/*", "network/[alm]*", "base/fixed_point.h")
#: What only large files reach, and what the Python holds.
CHOSEN = (
    ("core/network/mixer.h", "kAges = 1024", "kAges = 256"),
    ("core/nlc/residual_coder.h", "kEarlyRateSum = 1500000", "kEarlyRateSum = 1500001"),
    ("core/nlc/residual_coder.h", "(samples_so_far +", "(std::min(samples_so_far, 1400000ul) +"),
    ("coding/stripes.py", "mcu_rows * index // count", "-(-mcu_rows * index // count)"),
    ("nlc/sketch.py", "- np.int8(_LARGEST)", "- np.int8(_LARGEST + 1)"),
    ("nlc/soft.py", "+ 0.45", "+ 0.5"),
    ("retrievers/__init__.py", "PASSES = 20", "PASSES = 21"),
)
_NUMBER_OR_NOT_CODE = re.compile(r"//.*|^#.*|(?<![\w.])(\d+)(?![\w.])", re.MULTILINE)


class Mutant(NamedTuple):
    path: Path
    start: int
    old: str
    new: str

    def __str__(self):
        line = self.path.read_text().count("\n", 0, self.start) + 1
        return f"{self.path.relative_to(COPY)}:{line}: {self.old} -> {self.new}"


def mutants(count, seed):
    for name, old, new in CHOSEN:
        path = COPY / "jsr" / name
        yield Mutant(path, path.read_text().index(old), old, new)
    paths = sorted(path for pattern in FROZEN for path in (COPY / "jsr/core").glob(pattern))
    numbers = [
        Mutant(path, found.start(), found[1], str(int(found[1]) + 1))
        for path in paths
        for found in _NUMBER_OR_NOT_CODE.finditer(path.read_text())
        if found[1] and int(found[1]) > 1
    ]
    # In order, so that one rebuild undoes a change and makes the next.
    yield from sorted(random.Random(seed).sample(numbers, count))


def run(*command):
    # With -S, below, an editable install cannot take the place of the copy.
    variables = {"PYTHONPATH": os.pathsep.join([str(COPY), *sys.path[1:]])}
    variables["PYTHONDONTWRITEBYTECODE"] = "1"
    try:
        return subprocess.run(
            command, cwd=COPY, env=os.environ | variables, capture_output=True, timeout=600
        )
    except subprocess.TimeoutExpired:
        return subprocess.CompletedProcess(command, 1, b"")


def prepare():
    for folder in ("jsr", "cmake", "models", "tests"):
        shutil.rmtree(COPY / folder, ignore_errors=True)
        shutil.copytree(
            ROOT / folder, COPY / folder, ignore=shutil.ignore_patterns("*.so", "*.pyc")
        )
    shutil.copy(ROOT / "pyproject.toml", COPY)
    build = (ROOT / "CMakeLists.txt").read_text()
    (COPY / "CMakeLists.txt").write_text(re.sub(r"jsr_add_backend\(portable.*", "", build))
    options = {
        "CMAKE_CXX_FLAGS": "-O1",
        "CMAKE_LIBRARY_OUTPUT_DIRECTORY": COPY / "jsr",
        "JSR_KNOWN_ANSWERS": "ON",
        "Python_EXECUTABLE": sys.executable,
    }
    defines = (f"-D{name}={value}" for name, value in options.items())
    run("cmake", "-B", "out", "-GNinja", *defines).check_returncode()


def verdict():
    if run("cmake", "--build", "out", "-j1").returncode:
        return "does not build"
    tests = "tests/test_golden.py", "-x", "-k", "not fallback", "-p", "no:cacheprovider"
    if run(sys.executable, "-S", "-m", "pytest", *tests).returncode:
        return "caught by the golden files"
    answers = run("out/known_answers", "models").stdout
    if answers != (ROOT / "tests/core/known_answers.txt").read_bytes():
        return "caught by the known answers"
    return "survives"


def main(count=40, seed=0):
    prepare()
    if (unchanged := verdict()) != "survives":
        sys.exit(f"the unchanged code must pass, but: {unchanged}")
    verdicts = Counter()
    for mutant in list(mutants(count, seed)):
        text = mutant.path.read_text()
        before, after = text[: mutant.start], text[mutant.start + len(mutant.old) :]
        mutant.path.write_text(before + mutant.new + after)
        verdicts[result := verdict()] += 1
        mutant.path.write_text(text)
        print(f"{mutant}: {result}", flush=True)
    print(*(f"{number} {result}" for result, number in verdicts.items()), sep="\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
