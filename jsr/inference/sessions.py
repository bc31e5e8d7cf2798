"""Runs the shipped ONNX graphs, and checks the exact ones on the CPU at hand."""

import hashlib
import os
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsr.errors import ModelError
from jsr.inference.model_files import read_model, recorded_hashes
from jsr.inference.probe import PROBE_KEY, probe_input


class Session:
    """One graph on one thread. Callers bring their own threads; `run` may be shared by them."""

    def __init__(self, graph: bytes) -> None:
        # Official builds report their use to Microsoft unless this is set before they load.
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        import onnxruntime  # Takes 0.3 s, which most commands need not pay.

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 3
        # It would keep a plan for every shape of input, and a collection has thousands.
        options.enable_mem_pattern = False
        self._session = onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])
        self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map

    def run(self, values: NDArray[Any]) -> NDArray[Any]:
        result: NDArray[Any] = self._session.run(None, {"input": values})[0]
        return result

    def gives_known_answer(self) -> bool:
        source = self._session.get_inputs()[0]
        element = np.uint8 if source.type == "tensor(uint8)" else np.float32
        answer = self.run(probe_input(source.shape).astype(element)).astype("<i4")
        return hashlib.sha256(answer.tobytes()).hexdigest() == self.metadata[PROBE_KEY]


_sessions: dict[str, Session] = {}
_loading = threading.Lock()


def _load_exact(model: str) -> Session:
    # Setting JSR_NO_QLINEAR skips the QLinearConv form, as a failed known-answer test does.
    names = [f"{model}.onnx"]
    if f"{model}.qlinear.onnx" in recorded_hashes() and "JSR_NO_QLINEAR" not in os.environ:
        names.insert(0, f"{model}.qlinear.onnx")
    for name in names:
        session = Session(read_model(name))
        if session.gives_known_answer():
            return session
    raise ModelError(f"onnxruntime computes {model} wrongly on this CPU: try another version of it")


def load_session(model: str, *, exact: bool = True) -> Session:
    """The session of a model, loaded once in each process."""
    with _loading:
        if model not in _sessions:
            _sessions[model] = _load_exact(model) if exact else Session(read_model(f"{model}.onnx"))
        return _sessions[model]
