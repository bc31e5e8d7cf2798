"""The commands nlc pack and nlc unpack."""

import math
from typing import Any

import click

from jsr.batch.nlc_operations import NlcPack, NlcUnpack
from jsr.batch.outcome import Outcome
from jsr.cli import batch
from jsr.cli.options import batch_options, loss_option, output_options
from jsr.cli.reporter import Style, saving_text
from jsr.nlc.format2.header import LEVELS


@click.group()
def nlc() -> None:
    """Code images near-losslessly, with a bound on every sample's error."""


def _pack_line(outcome: Outcome) -> str:
    return f"{saving_text(outcome.input_bytes, outcome.output_bytes)}, tau {outcome.report['tau']}"


def _check_tau(context: click.Context, option: click.Parameter, tau: float) -> float:
    if not 0 <= tau < math.inf:
        raise click.BadParameter(f"{tau:g} is not a finite number from 0 up")
    return tau


@nlc.command()
@click.option(
    "--tau",
    type=float,
    callback=_check_tau,
    required=True,
    metavar="N",
    help="The most that any sample may change. 0 is lossless. For floats it may have a fraction.",
)
@click.option(
    "--nodata",
    type=float,
    metavar="V",
    help="A value that marks voids, if the file names none. No sample changes from it or to it.",
)
@click.option(
    "--level",
    type=click.Choice(LEVELS),
    default="normal",
    show_default=True,
    help="best is smaller, and several times slower both ways.",
)
@output_options
@loss_option
@batch_options
def pack(tau: float, nodata: float | None, level: str, **options: Any) -> None:
    """Code PNG, TIFF, DICOM, PGM or PPM images: image.png -> image.nlc.

    Each output is decoded and checked against the bound before it appears. Alpha stays lossless.
    --rm needs --allow-loss with tau above 0, or if metadata is dropped. It keeps a source that is
    smaller than its output.
    """
    if tau and options["remove"] and not (options["allow_loss"] or options["force"]):
        raise click.UsageError(
            "with tau above 0 the originals cannot be restored: --rm needs --allow-loss"
        )
    batch.run(NlcPack(tau, nodata, level), Style("packed", _pack_line, saves=True), **options)


def _unpack_line(outcome: Outcome) -> str:
    bound = outcome.report["bound"]
    if outcome.report["soft"] and bound:
        return f"soft decode, every sample within 2 x tau = {bound} of the original"
    return f"every sample within tau = {bound} of the original"


@nlc.command()
@click.option(
    "--soft",
    is_flag=True,
    help="Refine with a neural network: closer on average, but within 2 x tau, and slower.",
)
@output_options
@loss_option
@batch_options
def unpack(soft: bool, **options: Any) -> None:
    """Decode images to within tau: image.nlc -> image.png.

    The output is of the source's kind, unless -o names a .png, .tif, .pgm or .ppm file.
    """
    batch.run(NlcUnpack(soft), Style("unpacked", _unpack_line), **options)
