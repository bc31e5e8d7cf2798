"""The sign retrievers, their ONNX graphs, and `jsr signs`."""

import numpy as np
import onnx
import pytest
from commands import reports, run
from onnx import numpy_helper
from pictures import photo_jpeg
from PIL import Image

import jsr
from jsr.inference import model_files, sessions
from jsr.inference.graph_file import read_graph
from jsr.inference.model_files import read_model, recorded_hashes
from jsr.jpeg.reader import read_jpeg
from jsr.retrievers import NAMES, load_retriever
from jsr.retrievers.base import Retriever
from jsr.retrievers.exact import convolutional, recursive
from jsr.retrievers.measure import measure

EXACT_GRAPHS = [
    name for name in recorded_hashes() if name.endswith(".onnx") and "sdnet" not in name
]


@pytest.fixture(scope="module")
def planes():
    return read_jpeg(photo_jpeg(160, 128), 0, whole=True).planes


def integer_layers(name):
    constants = onnx.load_from_string(read_model(name)).graph.initializer
    arrays = {constant.name: numpy_helper.to_array(constant) for constant in constants}
    for index in range(sum(key.startswith("weight") for key in arrays)):
        divisors = np.rint(1 / arrays[f"scale{index}"]).astype(np.int64).reshape(-1, 1, 1)
        assert not (divisors & (divisors - 1)).any()
        yield (
            arrays[f"weight{index}"].astype(np.int64),
            arrays[f"bias{index}"].reshape(-1, 1, 1),
            divisors,
        )


def convolve(values, weight, bias, divisors, padded):
    size = weight.shape[-1]
    values = np.pad(values, [(0, 0), *[(size // 2 * padded,) * 2] * 2])
    height, width = values.shape[1] - size + 1, values.shape[2] - size + 1
    sums = bias + sum(
        np.tensordot(weight[:, :, y, x], values[:, y : y + height, x : x + width], 1)
        for y, x in np.ndindex(size, size)
    )
    rounded, remainder = np.divmod(2 * sums + divisors, 2 * divisors)
    return rounded - (remainder == 0) * (rounded % 2)


@pytest.mark.parametrize("name", EXACT_GRAPHS)
def test_graph_matches_the_integer_reference(name):
    layers, rng = list(integer_layers(name)), np.random.default_rng(0)
    restores = name.startswith(("rdsr", "pdsr", "fdsr"))
    largest = 4095 if restores else 255
    for weight, bias, _ in layers:
        assert (np.abs(weight).sum(axis=(1, 2, 3)) * largest + np.abs(bias.ravel())).max() < 2**24
        assert restores or np.abs(weight).max() <= 63
    shape = (layers[0][0].shape[1], 15, 19)
    inputs = rng.integers(-largest * restores, largest + 1, shape) >> rng.integers(0, 7, (15, 1))
    expected = inputs
    for layer in layers[:-1]:
        expected = convolve(expected, *layer, padded=not restores).clip(0, largest)
    expected = convolve(expected, *layers[-1], padded=not restores)
    session = sessions.RuntimeSession(read_model(name))
    if restores:
        np.testing.assert_array_equal(session.run(inputs[None].astype(np.float32))[0], expected)
    else:
        result = session.run(np.ascontiguousarray(inputs.transpose(1, 2, 0)[None], np.uint8))
        np.testing.assert_array_equal(result[0].transpose(2, 0, 1), (expected + 128).clip(0, 255))


@pytest.mark.parametrize("name", NAMES)
def test_a_retriever_never_sees_the_signs(name, planes):
    retriever, chroma = load_retriever(name), planes[1]
    logits = retriever.logits(chroma)
    assert logits.shape == chroma.coefficients.shape
    assert logits.any()
    np.testing.assert_array_equal(logits, retriever.logits(chroma.without_signs()))


@pytest.mark.parametrize("name", [name for name in NAMES if name != "naive"])
def test_a_retriever_beats_chance(name, planes):
    score, _ = measure(load_retriever(name), planes)
    assert score.accuracy > 0.56
    assert score.bits_per_sign < 1


@pytest.mark.parametrize(
    ("name", "module"), [("subband", convolutional), ("dsr", convolutional), ("rdsr", recursive)]
)
def test_tiles_leave_no_seams(name, module, planes, monkeypatch):
    whole = load_retriever(name).logits(planes[1])
    monkeypatch.setattr(module, "_TILE_ROWS", 3)
    monkeypatch.setattr(module, "_TILE_COLUMNS", 2)
    np.testing.assert_array_equal(load_retriever(name).logits(planes[1]), whole)


def test_a_score_counts_errors_and_their_entropy(planes):
    class WrongOneInFive(Retriever):
        def logits(self, plane, progress):
            truth = np.sign(planes[0].coefficients).astype(np.int8)
            return np.where(np.random.default_rng(0).random(truth.shape) < 0.2, -truth, truth)

    score, _ = measure(WrongOneInFive(), planes[:1])
    assert score.signs == np.count_nonzero(planes[0].coefficients[..., 1:])
    assert score.accuracy == pytest.approx(0.8, abs=0.02)
    assert score.bits_per_sign == pytest.approx(0.722, abs=0.05)


def break_graphs(monkeypatch, names, kind="RuntimeSession"):
    """Makes onnxruntime, or numpy, seem to compute these graphs wrongly."""
    broken, kind = [read_graph(read_model(name)).nodes for name in names], getattr(sessions, kind)
    right = kind.run
    monkeypatch.setattr(
        kind, "run", lambda self, values: right(self, values) ^ (self._graph.nodes in broken)
    )
    monkeypatch.setattr(sessions, "_sessions", {})


def test_a_wrong_qlinearconv_falls_back_to_the_same_bytes(jpeg, monkeypatch):
    archive = jsr.pack(jpeg)
    break_graphs(monkeypatch, ["subband-1.qlinear.onnx"])
    assert jsr.pack(jpeg) == archive


def test_a_wrong_onnxruntime_falls_back_to_the_same_bytes(jpeg, monkeypatch):
    archive = jsr.pack(jpeg)
    break_graphs(monkeypatch, ["subband-1.qlinear.onnx", "subband-1.onnx"])
    with pytest.warns(jsr.SlowPathWarning, match="wrongly"):
        assert jsr.pack(jpeg) == archive


def test_nothing_is_packed_if_every_path_is_wrong(jpeg, monkeypatch):
    break_graphs(monkeypatch, ["subband-1.qlinear.onnx", "subband-1.onnx"])
    break_graphs(monkeypatch, ["subband-1.onnx"], "Session")
    with pytest.raises(jsr.ModelError, match="wrongly"):
        jsr.pack(jpeg)


def test_a_damaged_model_file_is_refused(tmp_path, monkeypatch):
    (tmp_path / "dc-small-1.weights").write_bytes(read_model("dc-small-1.weights")[:-1] + b"x")
    monkeypatch.setattr(model_files, "FOLDER", tmp_path)
    with pytest.raises(jsr.ModelError, match="damaged"):
        read_model("dc-small-1.weights")


def test_signs_command_and_preview(here, jpeg):
    (here / "a.jpg").write_bytes(jpeg)
    (report,) = reports("signs", "a.jpg", "--retriever", "pdsr", "--preview", "out.png")
    assert (report["path"], report["retriever"]) == ("a.jpg", "pdsr")
    assert report["signs"] == jsr.info(jsr.pack(jpeg))["signs"]
    assert 0.5 < report["accuracy"] < 1
    assert report["bits_per_sign"] > 0 and report["seconds"] > 0
    assert report["psnr"]["retrieved"] > report["psnr"]["random"]
    with Image.open("out.png") as preview:
        assert preview.width > 2 * 96
    assert "already exists" in run("signs", "a.jpg", "--preview", "out.png", status=1).stderr
