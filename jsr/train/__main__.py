"""`python -m jsr.train MODEL --data FOLDER`: trains one model and writes its files and card."""

import hashlib
from pathlib import Path

import click
import torch

from jsr.inference.model_files import FOLDER, HASH_LIST
from jsr.train.loop import Run, Task, train
from jsr.train.recipes import RECIPES, make_task

_FOLDER = click.Path(file_okay=False, path_type=Path)


def _card(name: str, task: Task, command: str, credit: str, seconds: float) -> str:
    with torch.no_grad():
        figure = task.validate()
    return (
        f"# {name}\n\n"
        f"- **Architecture:** {task.describe()}\n"
        f"- **Data:** {credit}\n"
        f"- **Command:** `{command}`\n"
        f"- **Training time:** {seconds / 60:.1f} CPU minutes.\n"
        f"- **Validation:** {figure}, on crops of held-out images.\n"
    )


def _write_hash_list(folder: Path) -> None:
    files = sorted(path for path in folder.iterdir() if path.suffix in (".onnx", ".weights"))
    lines = [f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}\n" for path in files]
    (folder / HASH_LIST).write_text("".join(lines))


@click.command(context_settings={"show_default": True})
@click.argument("model", type=click.Choice(list(RECIPES)))
@click.option("--data", type=_FOLDER, required=True, help="A folder of JPEG or lossless images.")
@click.option("--work", type=_FOLDER, default="build/train", help="For checkpoints and caches.")
@click.option("--output", type=_FOLDER, default="build/models", help="For the model and its card.")
@click.option("--revision", default=1, help="The number that ends the model's name.")
@click.option("--steps", type=click.IntRange(1), help="By default, as many as the shipped model.")
@click.option("--seed", default=0)
@click.option("--depth", type=click.IntRange(2), help="Layers of subband, dsr or naive.")
@click.option("--width", type=click.IntRange(1), help="Channels of subband, dsr or naive.")
@click.option("--stem-size", type=click.Choice([1, 3]), help="Their first layer's kernel.")
@click.option("--head-size", type=click.Choice([1, 3]), help="Their last layer's kernel.")
@click.option("--credit", default="Not recorded.", help="The data's sources, for the card.")
def main(
    model: str,
    data: Path,
    work: Path,
    output: Path,
    revision: int,
    steps: int | None,
    seed: int,
    credit: str,
    **layout: int | None,
) -> None:
    """Train MODEL. Run the same command again to resume from the last checkpoint."""
    name = f"{model}-{revision}"
    if output.resolve() == FOLDER.resolve() and (output / f"{name}.md").exists():
        raise click.UsageError(f"{name} is shipped, and must never change: raise --revision")
    torch.set_flush_denormal(True)
    for folder in (work, output):
        folder.mkdir(parents=True, exist_ok=True)
    given = {key: value for key, value in layout.items() if value is not None}
    run = Run(model, data, work, steps or RECIPES[model], seed, revision)
    try:
        task = make_task(run, given)
        seconds = train(task)
    except ValueError as error:
        raise click.ClickException(str(error)) from error
    for suffix, content in task.export().items():
        (output / f"{name}{suffix}").write_bytes(content)
    options = {"steps": run.steps, "seed": seed, "revision": revision, **given}
    flags = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in options.items())
    card = _card(name, task, f'make train-{model} DATA=FOLDER FLAGS="{flags}"', credit, seconds)
    (output / f"{name}.md").write_text(card)
    _write_hash_list(output)
    click.echo(card)


if __name__ == "__main__":
    main()
