"""Training runs on any folder, resumes exactly, and exports what the core computes."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from pictures import encoded, photo, photo_jpeg

torch = pytest.importorskip("torch", reason="training needs the train extra")

from click.testing import CliRunner  # noqa: E402

from jsr import _core  # noqa: E402
from jsr.inference import model_files, sessions  # noqa: E402
from jsr.jpeg.reader import read_jpeg  # noqa: E402
from jsr.train import examples, loop, recipes  # noqa: E402
from jsr.train.__main__ import main  # noqa: E402
from jsr.train.exact_graph import WholeLayer  # noqa: E402
from jsr.train.gen2 import examples as wavefront_examples  # noqa: E402
from jsr.train.gen2 import task as wavefront_task  # noqa: E402
from jsr.train.gen2.shapes import DESIGNS, Kind, Rates  # noqa: E402
from jsr.train.shapes import SHAPES  # noqa: E402
from jsr.train.stream_network import _Heads  # noqa: E402

# Its threads spin, which is very slow beside other tests.
torch.set_num_threads(1)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("images")
    for seed in range(3):
        (folder / f"{seed}.png").write_bytes(encoded(photo(224, 208, seed), "PNG"))
    (folder / "camera.jpg").write_bytes(photo_jpeg(256, 208))
    return folder


def task_for(name, data, work, steps):
    return recipes.make_task(loop.Run(name, data, work, steps), {})


@pytest.fixture(autouse=True)
def few_wavefront_examples(monkeypatch):
    """A real run draws 200 batches at a time, which takes many seconds."""
    monkeypatch.setattr(wavefront_task, "CHECKPOINT_EVERY", 3)
    monkeypatch.setattr(wavefront_task, "_VALIDATION_BATCHES", 1)


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("subband", "--depth 2 --width 128 --stem-size 3 --head-size 3"),
        ("pdsr", ""),
        ("dc-small", ""),
        ("wave-dc", ""),
        ("sdnet", ""),
    ],
)
def test_the_command_writes_a_model_and_its_card(name, flags, data, tmp_path):
    arguments = [name, "--data", data, "--work", tmp_path, "--output", tmp_path, "--steps", 2]
    result = CliRunner().invoke(
        main, [*map(str, arguments), *flags.split()], catch_exceptions=False
    )
    assert result.exit_code == 0, result.output
    assert "**Validation:**" in (tmp_path / f"{name}-1.md").read_text()
    assert f"{name}-1." in (tmp_path / "SHA256SUMS").read_text()
    for graph in tmp_path.glob("*.onnx"):
        session = sessions.RuntimeSession(graph.read_bytes())
        assert name == "sdnet" or session.gives_known_answer()


def test_a_shipped_model_is_never_overwritten(tmp_path):
    arguments = ["dc-small", "--data", tmp_path, "--work", tmp_path, "--output", model_files.FOLDER]
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == 2 and "raise --revision" in result.output


def test_a_resumed_run_equals_an_unbroken_one(data, tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "CHECKPOINT_EVERY", 2)
    unbroken, broken = (task_for("naive", data, tmp_path / work, 5) for work in "ab")
    loop.train(unbroken)
    loss = broken.loss
    broken.loss = lambda step: loss(step) if step < 3 else 1 / 0
    with pytest.raises(ZeroDivisionError):
        loop.train(broken)
    resumed = task_for("naive", data, tmp_path / "b", 5)
    loop.train(resumed)
    assert resumed.export() == unbroken.export() != broken.export()


def exported(data, work, steps=2, **options):
    task = recipes.make_task(loop.Run("dc-small", data, work, steps, **options), {})
    task.loss = mock.Mock(wraps=task.loss)
    loop.train(task)
    return task.export(), task.loss.call_count


def test_only_the_same_run_resumes_from_a_checkpoint(data, tmp_path):
    first, _ = exported(data, tmp_path)
    assert exported(data, tmp_path) == (first, 0)
    assert exported(data, tmp_path, revision=2) == (first, 2)
    assert exported(data, tmp_path, seed=1)[1] == 2
    assert exported(data, tmp_path, steps=3)[1] == 3


def test_new_data_of_the_same_names_and_sizes_gives_new_weights(tmp_path):
    results = []
    for seed in (0, 2):
        (tmp_path / "images").mkdir(exist_ok=True)
        for index in range(2):
            content = encoded(photo(seed=seed + index), "PPM")
            (tmp_path / "images" / f"{index}.ppm").write_bytes(content)
        results.append(exported(tmp_path / "images", tmp_path))
    assert results[0][0] != results[1][0] and results[1][1] == 2


def test_a_model_starts_only_from_its_own_revision(data, tmp_path):
    first = task_for("signs-medium", data, tmp_path, 1)
    loop.train(first)
    assert task_for("signs-rdsr", data, tmp_path, 1).export() == first.export()
    with pytest.raises(ValueError, match="train signs-medium first"):
        recipes.make_task(loop.Run("signs-rdsr", data, tmp_path, 1, revision=2), {})


@pytest.mark.parametrize("name", ["-".join(model) for model in SHAPES])
def test_the_core_pays_what_pytorch_predicts(name, data, tmp_path, monkeypatch):
    task = task_for(name, data, tmp_path, 25)
    loop.train(task)
    # Values this small have no raw low bits, which training does not count.
    planes = read_jpeg(photo_jpeg(256, 256, quality=60), 0, whole=True).planes
    for plane in planes:
        plane.coefficients[..., 1:].clip(-7, 7, out=plane.coefficients[..., 1:])
    # Nor does it count the signs of faint coefficients, and these steps leave none faint.
    planes = [replace(plane, steps=plane.steps.clip(31)) for plane in planes]
    monkeypatch.setattr(task.pool, "crop", lambda *_, **__: planes)
    monkeypatch.setattr(
        examples, "_keep_flags", lambda _, rows, columns: np.ones(rows * columns, np.uint8)
    )
    drawn = examples.Examples(
        task.pool, np.random.default_rng(0), 1, (task.stream, task.size), task.retriever
    )
    with torch.no_grad():
        predicted = float(task._bits(drawn.batch(0, len(drawn._order)))) / 8
    weights = task.export()[".weights"]
    frozen = _core.Gen1Model(weights[:4] + bytes(28) + weights[32:])
    arrays = [
        (p.coefficients, p.steps, task.retriever and task.retriever.logits(p)) for p in planes
    ]
    assert len(frozen.encode(arrays)) == pytest.approx(predicted, rel=0.01, abs=8)


@pytest.mark.parametrize("name", [name for name in DESIGNS if name != "wave-mixture-wide"])
def test_the_wavefront_pays_what_pytorch_predicts(name, data, tmp_path, monkeypatch):
    # Noise, so that no group ends early.
    pixels = photo(512, 256) + np.random.default_rng(0).normal(0, 9, (256, 512, 3))
    jpeg = encoded(pixels.clip(0, 255).astype(np.uint8), "JPEG", quality=97, subsampling=0)
    planes = read_jpeg(jpeg, 0, whole=True).planes
    if wide := DESIGNS[name].pruned_from:
        loop.train(task_for(wide, data, tmp_path, 1))
    task = task_for(name, data, tmp_path, 60 if name == "wave-magnitudes" else 6)
    if name == "wave-magnitudes":
        # Its MLP starts with one token table for all. Tables always adapt, so it must learn first.
        monkeypatch.setattr(task._pool, "crop", lambda *_: planes)
    loop.train(task)
    task.design = replace(
        task.design, rates=Rates(prior_strength=2048, bias_rate=0, lesson_stride=16)
    )
    model = _core.Gen2Model(task.export()[".weights"])
    for index in range(len(task.networks)):
        keep = np.ones(planes[index].coefficients.shape[:2], bool)
        rows = wavefront_examples.record(task.design, planes, index, keep)
        batch = wavefront_examples.to_batch(rows, np.ones(len(rows), np.float32))
        with torch.no_grad():
            predicted = float(task.bits(index, batch)) * len(rows) / 8
        arrays = wavefront_examples.arrays_up_to(task.design, planes, index)
        ending = 0 if task.design.kind in (Kind.SIGNS, Kind.MIXTURE) else 52  # of a rANS stream
        paid = sum(len(s) - ending for s in model.encode(arrays, index) if s)
        assert paid == pytest.approx(predicted, rel=0.02)


def test_the_accumulators_backward_pass():
    torch.manual_seed(0)
    start, rows, heads = (
        torch.randn(shape, dtype=torch.double, requires_grad=True)
        for shape in ((3, 4), (4, 4), (4, 4, 2))
    )
    pushed = torch.randn(4, 3, dtype=torch.double)
    assert torch.autograd.gradcheck(
        lambda *values: _Heads.apply(*values, pushed, [0, 3, 2, 1]), (start, rows, heads)
    )


def test_export_refuses_a_sum_that_could_round():
    layer = WholeLayer(
        np.full((1, 128, 3, 3), 63, np.int8), np.zeros(1, np.int32), np.ones(1, np.int32)
    )
    with pytest.raises(ValueError, match="could reach"):
        layer.prove_exact(255)
