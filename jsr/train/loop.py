"""The seeded, resumable training loop that every model shares."""

import sys
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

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

    @property
    def checkpoint(self) -> Path:
        return self.work / f"{self.name}.pt"

    def rng(self, step: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, step])


class Task(ABC):
    """A network, its data and its objective."""

    network: torch.nn.Module
    peak_rate = 3e-3
    weight_decay = 0.01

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


def train(task: Task) -> float:
    """Trains, or resumes, to the run's last step. Returns the CPU seconds of all of it."""
    run = task.run
    optimiser = Soap(task.network.parameters(), task.weight_decay)
    first, seconds = 0, 0.0
    if run.checkpoint.exists():
        saved = torch.load(run.checkpoint)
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
            partial = run.checkpoint.with_suffix(".partial")
            torch.save({**state, "step": step + 1, "seconds": seconds}, partial)
            partial.replace(run.checkpoint)
            progress = f"step {step + 1}/{run.steps}, {seconds:.0f} s, loss {np.mean(losses):.4f}"
            print(f"{run.name}: {progress}", file=sys.stderr, flush=True)
            losses.clear()
    return seconds
