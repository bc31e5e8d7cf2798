"""Runs the shipped ONNX graphs, and checks the exact ones on the CPU at hand."""

import hashlib
import os
import threading
import warnings
from typing import Any

from numpy.typing import NDArray

from jsr.errors import ModelError, SlowPathWarning
from jsr.inference.graph_file import read_graph
from jsr.inference.interpreter import interpret
from jsr.inference.model_files import read_model, recorded_hashes
from jsr.inference.probe import PROBE_KEY, probe_input


class Session:
    """One graph, run by numpy. Callers bring their own threads; `run` may be shared by them."""

    def __init__(self, graph: bytes) -> None:
        self._graph = read_graph(graph)
        self.metadata = self._graph.metadata

    def run(self, values: NDArray[Any]) -> NDArray[Any]:
        return interpret(self._graph, values)

    def gives_known_answer(self) -> bool:
        probe = probe_input(self._graph.input_shape).astype(self._graph.input_element)
        answer = self.run(probe).astype("<i4")
        return hashlib.sha256(answer.tobytes()).hexdigest() == self.metadata[PROBE_KEY]


class RuntimeSession(Session):
    """The same, run by onnxruntime on one thread."""

    def __init__(self, graph: bytes) -> None:
        super().__init__(graph)
        # Official builds report their use to Microsoft unless this is set before they load.
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        import onnxruntime  # Takes 0.3 s, which most commands need not pay.

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 3
        # It would keep a plan for every shape of input, and a collection has thousands.
        options.enable_mem_pattern = False
        self._session = onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])

    def run(self, values: NDArray[Any]) -> NDArray[Any]:
        result: NDArray[Any] = self._session.run(None, {"input": values})[0]
        return result


_sessions: dict[str, Session] = {}
_loading = threading.Lock()


def _on_onnxruntime(model: str, exact: bool) -> Session | str:
    """A session, or why there is none."""
    if "JSR_NO_ONNXRUNTIME" in os.environ:
        return "JSR_NO_ONNXRUNTIME is set"
    # Setting JSR_NO_QLINEAR skips the QLinearConv form, as a failed known-answer test does.
    names = [f"{model}.onnx"]
    if f"{model}.qlinear.onnx" in recorded_hashes() and "JSR_NO_QLINEAR" not in os.environ:
        names.insert(0, f"{model}.qlinear.onnx")
    for graph in map(read_model, names):
        try:
            session = RuntimeSession(graph)
            if not exact or session.gives_known_answer():
                return session
            cause = "onnxruntime computes wrongly on this CPU"
        except Exception as error:  # Its errors share no other base.
            cause = f"onnxruntime does not work ({error})"
    return cause


def _load(model: str, exact: bool) -> Session:
    session_or_cause = _on_onnxruntime(model, exact)
    if isinstance(session_or_cause, Session):
        return session_or_cause
    session = Session(read_model(f"{model}.onnx"))
    if exact and not session.gives_known_answer():
        raise ModelError(f"{session_or_cause}, and numpy computes {model} wrongly")
    message = f"{session_or_cause}, so the networks run in numpy, which is slower"
    warnings.warn(message, SlowPathWarning, stacklevel=1)
    return session


def load_session(model: str, *, exact: bool = True) -> Session:
    """The session of a model, loaded once in each process."""
    with _loading:
        if model not in _sessions:
            _sessions[model] = _load(model, exact)
        return _sessions[model]
