"""Archives that a release wrote open for ever, and every path through the code gives their bytes.

If one of these fails, the code is wrong. Never regenerate a golden file or change a pinned hash.
"""

import re

import golden_files
import numpy as np
import pytest
from commands import spawn
from golden_files import FOLDER, manifest, sha256

import jsr
from jsr.coding.catalogue import LEVELS, MODELS, RETRIEVER_MODELS, STREAM_MODELS
from jsr.inference import model_files
from jsr.nlc.format1.header import SAMPLE_TYPES
from jsr.packing.dictionary import metadata_dictionary
from jsr.packing.header import REASONS

PINNED = dict(line.split()[::-1] for line in (FOLDER / "models.sha256").read_text().splitlines())


@pytest.mark.parametrize("name", manifest())
def test_golden_file(name):
    golden_files.check(name, manifest()[name], threads=1)


def test_golden_stripes_on_many_threads():
    golden_files.check("stripes.jsr", manifest()["stripes.jsr"], threads=4)


@pytest.mark.parametrize("name", ["wide-colour-tau-4.nlc", "deep-masked-tau-300.nlc"])
def test_golden_soft_decode(name):
    archive = (FOLDER / name).read_bytes()
    moves = jsr.nlc.unpack(archive, soft=True).astype(int) - jsr.nlc.unpack(archive)
    with np.load(FOLDER / "soft-moves.npz") as pinned:
        differences = np.abs(moves - pinned[name])
    # It computes in floats, so another CPU may round a few samples the other way.
    assert differences.max() <= 1 and differences.mean() < 0.005


@pytest.mark.parametrize("variable", ["JSR_PORTABLE", "JSR_NO_QLINEAR"])
def test_golden_files_on_the_fallback_paths(variable):
    output = spawn(golden_files.__file__, "check", environment={variable: "1"}).stdout.decode()
    assert output.startswith(f"{len(manifest())} golden files")
    assert variable != "JSR_PORTABLE" or output.endswith(" on portable\n")


def test_the_golden_files_cover_everything_that_an_archive_can_name():
    assert {path.name for path in FOLDER.glob("*.[jn][sl][rc]")} == set(manifest())
    infos = [jsr.info(path.read_bytes()) for path in FOLDER.glob("*.jsr")]
    assert {model for info in infos for model in info["models"]} == {
        model.name for model in MODELS[1:]
    }
    assert {info["level"] for info in infos} == set(LEVELS)
    assert {info["reason"] for info in infos} == set(REASONS) - {
        "the modelled form failed its check"
    }
    assert {jsr.nlc.info(path.read_bytes())["dtype"] for path in FOLDER.glob("*.nlc")} == set(
        SAMPLE_TYPES
    )


def test_released_models_are_unchanged():
    assert {name.partition(".")[0] for name in PINNED} >= {*STREAM_MODELS, *RETRIEVER_MODELS}
    assert set(PINNED) == set(model_files.recorded_hashes())
    for name, digest in PINNED.items():
        assert sha256(model_files.read_model(name)) == digest, name


def test_the_specifications_example():
    listing = (FOLDER.parents[1] / "docs/format-example.md").read_text().split("```")[1]
    archive = bytes.fromhex("".join(re.findall(r"(?m)^[0-9A-F]{2}(?: [0-9A-F]{2})*", listing)))
    original = jsr.unpack(archive)
    assert (len(archive), len(original), original[-6:].hex()) == (111, 334, "b565dabfffd9")


def test_the_dictionary_is_unchanged():
    assert (
        sha256(metadata_dictionary())
        == "9255f73a1a52617446c404631939331ecae3755e534d918816915bb186f7b5e6"
    )


def test_every_model_has_a_card_and_together_they_are_small():
    files = [model_files.FOLDER / name for name in model_files.recorded_hashes()]
    assert sum(path.stat().st_size for path in files) < 15_000_000
    for path in files:
        assert "**Validation:**" in path.with_name(path.name.partition(".")[0] + ".md").read_text()
