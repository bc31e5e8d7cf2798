"""The seeded, resumable training loop that every model shares."""

import functools
import hashlib
import sys
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from jsr.train.data import fingerprint
from jsr.train.soap import Soap

#: Steps between checkpoints. Whatever a task carries from step to step must restart here.
CHECKPOINT_EVERY = 200


@dataclass(frozen=True)
class Run:
    """Where a model's data and checkpoint live, and how long it trains."""

    name: str
    data: Path
    work: Path
    steps: int
    seed: int = 0
    revision: int = 1

    @functools.cached_property
    def images(self) -> str:
        return fingerprint(self.data)

    def result_of(self, name: str) -> Path:
        """Where the last finished run of a model, of this revision and data, left its weights."""
        return self.work / f"{name}-{self.revision}-{self.images}.result.pt"

    def weights_of(self, name: str) -> dict[str, Tensor]:
        """For a model that starts from another."""
        if not self.result_of(name).exists():
            raise ValueError(f"train {name} first, with the same --data, --work and --revision")
        weights: dict[str, Tensor] = torch.load(self.result_of(name))
        return weights

    def rng(self, step: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, step])


class Task(ABC):
    """A network, its data and its objective."""

    network: torch.nn.Module
    peak_rate = 3e-3
    weight_decay = 0.01
    #: The tallest matrix whose rows the optimiser preconditions.
    most_rows = 800

    def __init__(self, run: Run) -> None:
        self.run = run
        torch.manual_seed(run.seed)

    @abstractmethod
    def loss(self, step: int) -> Tensor:
        """The objective on the batch of `step`."""

    @abstractmethod
    def validate(self) -> str:
        """The validation figure, in words fit for the model's card."""

    @abstractmethod
    def export(self) -> dict[str, bytes]:
        """The model's files, by suffix."""

    @abstractmethod
    def describe(self) -> str:
        """The architecture, in words fit for the model's card."""


def _checkpoint_of(task: Task) -> Path:
    """Named after all that defines the run, so that no other run resumes from it.

    The task must be untrained: its weights stand for the layout and for any model it starts from.
    """
    run = task.run
    recipe = run.images, run.steps, run.seed, task.peak_rate, task.weight_decay, task.describe()
    digest = hashlib.sha256(repr(recipe).encode())
    for weights in task.network.state_dict().values():
        digest.update(weights.numpy().tobytes())
    return run.work / f"{run.name}-{run.revision}-{digest.hexdigest()[:12]}.pt"


def _save(state: object, path: Path) -> None:
    partial = path.with_suffix(".partial")
    torch.save(state, partial)
    partial.replace(path)


def train(task: Task) -> float:
    """Trains, or resumes, to the run's last step. Returns the CPU seconds of all of it."""
    run, checkpoint = task.run, _checkpoint_of(task)
    optimiser = Soap(task.network.parameters(), task.weight_decay, task.most_rows)
    first, seconds = 0, 0.0
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        task.network.load_state_dict(saved["network"])
        optimiser.load_state_dict(saved["optimiser"])
        first, seconds = saved["step"], saved["seconds"]
    started, losses = time.process_time() - seconds, []
    for step in range(first, run.steps):
        loss = task.loss(step)
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(task.network.parameters(), 1.0, error_if_nonfinite=True)
        warm_up, decay = (step + 1) / 60, (1 - step / run.steps) / 0.7
        optimiser.update(task.peak_rate * min(warm_up, decay, 1))
        losses.append(loss.item())
        if (step + 1) % CHECKPOINT_EVERY == 0 or step + 1 == run.steps:
            seconds = time.process_time() - started
            state = {"network": task.network.state_dict(), "optimiser": optimiser.state_dict()}
            _save({**state, "step": step + 1, "seconds": seconds}, checkpoint)
            progress = f"step {step + 1}/{run.steps}, {seconds:.0f} s, loss {np.mean(losses):.4f}"
            print(f"{run.name}: {progress}", file=sys.stderr, flush=True)
            losses.clear()
    _save(task.network.state_dict(), run.result_of(run.name))
    return seconds
