"""The networks run in numpy where onnxruntime cannot run them."""

import golden_files
import numpy as np
import pytest
from commands import spawn

from jsr.inference.model_files import read_model, recorded_hashes
from jsr.inference.probe import PROBE_KEY, probe_input
from jsr.inference.sessions import RuntimeSession, Session

GRAPHS = [name for name in recorded_hashes() if name.endswith(".onnx") and "qlinear" not in name]


@pytest.fixture(autouse=True)
def warnings_are_no_errors(monkeypatch):
    """The platform tests make this one an error for all other files."""
    monkeypatch.delenv("PYTHONWARNINGS", raising=False)


@pytest.mark.parametrize("name", GRAPHS)
def test_numpy_runs_every_shipped_graph(name):
    graph = read_model(name)
    session = Session(graph)
    if PROBE_KEY in session.metadata:
        assert session.gives_known_answer()
    else:
        shape = [side or 24 for side in session._graph.input_shape]
        values = probe_input(shape).astype(np.float32) / 255
        expected = RuntimeSession(graph).run(values)
        np.testing.assert_allclose(session.run(values), expected, atol=1e-4 * abs(expected).max())


@pytest.mark.parametrize(
    "module", ["raise ModuleNotFoundError('absent')", "raise OSError('no DLL')", "# Gutted."]
)
def test_archives_open_with_one_warning_whatever_is_wrong_with_it(module, here):
    (here / "onnxruntime.py").write_text(module)
    names = "normal-quality-85.jsr", "best-quality-85.jsr"
    command = "-m", "jsr", "unpack", *(golden_files.FOLDER / name for name in names), "-o", "out"
    messages = spawn(*command, environment={"PYTHONPATH": str(here)}).stderr.decode()
    assert messages.count("jsr: warning: onnxruntime does not work") == 1
    assert {golden_files.sha256(path.read_bytes()) for path in (here / "out").iterdir()} == {
        golden_files.manifest()[name]["original"] for name in names
    }


def test_the_warning_heeds_quiet():
    command = "-m", "jsr", "verify", golden_files.FOLDER / "normal-quality-85.jsr"
    environment = {"JSR_NO_ONNXRUNTIME": "1"}
    assert b"run in numpy" in spawn(*command, environment=environment).stderr
    assert not spawn(*command, "-q", environment=environment).stderr
