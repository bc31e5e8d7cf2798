"""The commands pack, unpack, verify, info and signs."""

from pathlib import Path
from typing import Any

import click

from jsr import system
from jsr.batch.checks import Describe, MeasureSigns, Verify
from jsr.batch.jpeg_operations import Pack, Unpack
from jsr.batch.outcome import Outcome
from jsr.cli import batch
from jsr.cli.options import NamedPath, batch_options, model_options, output_options
from jsr.cli.reporter import Style, saving_text
from jsr.coding.policy import check_options
from jsr.errors import OptionError
from jsr.retrievers import NAMES


def _packing(level: str, retriever: str) -> Pack:
    try:
        check_options(level, retriever)
    except OptionError as error:
        raise click.UsageError(str(error)) from error
    return Pack(level, retriever)


def _pack_line(outcome: Outcome) -> str:
    stored = " (stored: that was smaller)" if outcome.report["reason"] == "smaller" else ""
    return saving_text(outcome.input_bytes, outcome.output_bytes) + stored


@click.command()
@model_options
@output_options
@batch_options
def pack(level: str, retriever: str, **options: Any) -> None:
    """Shrink JPEG files: photo.jpg -> photo.jsr.

    Each output is decoded and compared with its source before it appears. An output that is
    already there counts as done if it holds the same JPEG. The path - is standard input.
    """
    batch.run(_packing(level, retriever), Style("packed", _pack_line, saves=True), **options)


@click.command()
@output_options
@batch_options
def unpack(**options: Any) -> None:
    """Restore the original files: photo.jsr -> photo.jpg.

    Each output is checked against the original's SHA-256 before it appears. The path - is
    standard input.
    """
    style = Style("unpacked", lambda outcome: f"{outcome.output_bytes:,} bytes, hash checked")
    batch.run(Unpack(), style, **options)


@click.command()
@model_options
@batch_options
def verify(level: str, retriever: str, **options: Any) -> None:
    """Check archives, or round-trip JPEG files. Writes nothing.

    A .jsr or .nlc is decoded and its hash is checked. A JPEG is packed and unpacked in memory,
    with --level and --retriever.
    """
    batch.run(Verify(_packing(level, retriever)), Style("verified", lambda _: "ok"), **options)


def _info_line(outcome: Outcome) -> str:
    facts = outcome.report
    if "tau" in facts:
        slices = "{slices} slices of " if facts["slices"] > 1 else ""
        text = "tau {tau}, " + slices + "{width} x {height} x {channels} {dtype}"
        text += ", {packed_bytes:,} bytes"
        return (
            f"format {facts['format']}, {text.format(**facts)}, {facts['bits_per_pixel']:.2f} bpp"
        )
    saving = saving_text(facts["original_bytes"], facts["packed_bytes"])
    if facts["reason"]:
        return f"format {facts['format']}, stored ({facts['reason']}), {saving}"
    streams = ", ".join(f"{name} {size:,}" for name, size in facts["streams"].items())
    how = f"level {facts['level']}, retriever {facts['retriever'] or 'none'}"
    return f"format {facts['format']}, modelled, {how}, {saving} ({streams})"


@click.command()
@batch_options
def info(**options: Any) -> None:
    """Show what a .jsr or .nlc holds, without decoding it."""
    # One at a time keeps the lines in order, and there is little to compute.
    options["jobs"] = options["jobs"] or 1
    batch.run(Describe(), Style("read", _info_line, answers=True, slow=False), **options)


def _signs_line(outcome: Outcome) -> str:
    text = "{retriever}, {signs:,} signs, {accuracy:.2%} right, {bits_per_sign:.4f} bits a sign"
    text += ", {seconds:.2f} s"
    return text.format(**outcome.report)


@click.command()
@click.option(
    "--retriever",
    type=click.Choice(NAMES),
    default="subband",
    show_default=True,
    help="The method to measure. Only subband and rdsr can write archives.",
)
@click.option(
    "--preview",
    type=NamedPath(dir_okay=False, path_type=Path),
    metavar="FILE.png",
    help="Draw one photo with true, random and retrieved signs, and the errors.",
)
@click.option("-f", "--force", "overwrite", is_flag=True, help="Overwrite the preview.")
@batch_options
def signs(retriever: str, preview: Path | None, overwrite: bool, **options: Any) -> None:
    """Measure how well a retriever predicts a JPEG's signs.

    Accuracy is over the non-zero AC coefficients. Bits are those of the plain XOR residual with
    one probability for each band; jsr pack pays less, as it also uses the signs already decoded.
    """
    if preview and (len(options["paths"]) > 1 or options["recursive"]):
        raise click.UsageError("--preview takes a single JPEG")
    if preview and preview.suffix.lower() != ".png":
        raise click.UsageError("--preview must name a .png file")
    source = system.typed_path(options["paths"][0])
    preview = preview and system.typed_path(str(preview))
    if preview and preview.exists() and source.exists() and preview.samefile(source):
        raise click.UsageError("the preview would replace the source itself")
    operation = MeasureSigns(retriever, preview and preview.absolute(), overwrite)
    batch.run(operation, Style("measured", _signs_line, answers=True), **options)
