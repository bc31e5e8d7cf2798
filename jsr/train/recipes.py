"""Every model that can be trained, and for how many steps the shipped one was."""

from jsr.retrievers import PASSES
from jsr.train.convolutional import ConvolutionalTask
from jsr.train.gen2.shapes import DESIGNS
from jsr.train.gen2.task import WavefrontTask
from jsr.train.loop import Run, Task
from jsr.train.recursive import RecursiveTask
from jsr.train.soft_decoder import SoftDecoderTask
from jsr.train.streams import StreamTask

RECIPES = {
    "subband": 9000,
    "subband-large": 10000,
    "dsr": 3000,
    "naive": 1000,
    "pdsr": 2400,
    "rdsr": 3200,
    "fdsr": 1000,
    "rdsr-unprojected": 800,
    "dc-small": 3000,
    "dc-medium": 15000,
    "dc-large": 6000,
    "magnitudes-small": 2400,
    "magnitudes-medium": 9000,
    "magnitudes-large": 7000,
    "signs-small": 1600,
    "signs-medium": 16000,
    "signs-large": 5000,
    "signs-rdsr": 120,
    "sdnet": 18000,
    "wave-dc": 2000,
    "wave-signed": 3000,
    "wave-magnitudes": 3000,
    "wave-signs": 2400,
    "wave-mixture-wide": 14000,
    "wave-mixture": 4000,
}
_LAYOUTS = {
    "subband": {"depth": 5, "width": 32, "stem_size": 1, "head_size": 1},
    "subband-large": {"depth": 4, "width": 64, "stem_size": 3, "head_size": 1},
    "dsr": {"depth": 5, "width": 128, "stem_size": 3, "head_size": 3},
    "naive": {"depth": 5, "width": 24, "stem_size": 3, "head_size": 3},
}


def make_task(run: Run, layout: dict[str, int]) -> Task:
    """The task of the model `run.name`. `layout` overrides a convolutional retriever's own."""
    if run.name in _LAYOUTS:
        return ConvolutionalTask(run, **{**_LAYOUTS[run.name], **layout})
    if layout:
        raise ValueError(f"the layout of {run.name} is fixed")
    if run.name in DESIGNS:
        return WavefrontTask(run, DESIGNS[run.name])
    match run.name.split("-"):
        case ["sdnet"]:
            return SoftDecoderTask(run)
        case ["pdsr"]:
            return RecursiveTask(run, 1)
        case ["rdsr", *variant]:
            return RecursiveTask(run, PASSES, project=not variant)
        case ["fdsr"]:
            return RecursiveTask(run, PASSES, shared=False)
        case ["signs", "rdsr"]:
            return StreamTask(run, "signs", "medium", "rdsr-1")
        case ["signs", "medium"]:
            return StreamTask(run, "signs", "medium", "subband-1")
        case ["signs", "large"]:
            return StreamTask(run, "signs", "large", "subband-large-1")
        case [stream, size]:
            return StreamTask(run, stream, size)
    raise ValueError(f"unknown model {run.name}")
