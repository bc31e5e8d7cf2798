"""jsr, Lepton and JPEG XL side by side on a folder of JPEG files."""

import filecmp
import shutil
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import click

from benchmarks import peers
from benchmarks.measuring import JSR, Usage, jpegs_in, measure, print_table

TOOLS = ("JPEG XL", "Lepton", "jsr fast", "jsr normal", "jsr best")


@dataclass
class Result:
    saving: float = 0
    refused: int = 0
    packing: list[Usage] = field(default_factory=list)
    unpacking: list[Usage] = field(default_factory=list)


def _least_cpu(usages: list[Usage]) -> float:
    return min(usage.cpu_seconds for usage in usages)


def _ratios(usages: list[Usage], others: list[Usage]) -> str:
    """That of the least times, and then the worst of any one round."""
    worst = max(a.cpu_seconds / b.cpu_seconds for a, b in zip(usages, others, strict=True))
    return f"{_least_cpu(usages) / _least_cpu(others):.2f} ({worst:.2f})"


def _convert(tool: str, direction: str, source: Path, target: Path) -> Usage:
    if tool.startswith("jsr"):
        level = ["--level", tool.split()[1]] if direction == "pack" else []
        return measure(*JSR, direction, "-qr", "-j1", *level, source, "-o", target)
    usage = measure(sys.executable, peers.__file__, tool, direction, source, target)
    return usage._replace(cpu_seconds=float(usage.output))


def _round_trip(tool: str, originals: Path, result: Result) -> None:
    with tempfile.TemporaryDirectory() as folder:
        packed, restored = Path(folder, "packed"), Path(folder, "restored")
        result.packing.append(_convert(tool, "pack", originals, packed))
        result.unpacking.append(_convert(tool, "unpack", packed, restored))
        for path in originals.iterdir():
            if not filecmp.cmp(path, restored / path.name, shallow=False):
                raise click.ClickException(f"{tool} did not restore {path.name}")
        before, after = (sum(p.stat().st_size for p in f.iterdir()) for f in (originals, packed))
        result.saving = 1 - after / before
        result.refused = sum(p.read_bytes().startswith(peers.REFUSED) for p in packed.iterdir())


def _draw(results: dict[str, Result], lepton_seconds: float, title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for tool, result in results.items():
        point = _least_cpu(result.unpacking) / lepton_seconds, 100 * result.saving
        axes.plot(*point, "o", color="tab:blue" if tool.startswith("jsr") else "tab:gray")
        axes.annotate(tool, point, xytext=(7, -3), textcoords="offset points")
    axes.set(
        xscale="log", xlabel="CPU time to unpack, against Lepton", ylabel="Saved (%)", title=title
    )
    axes.set_xticks([0.5, 1, 2, 5, 10, 20, 50], ["0.5", "1", "2", "5", "10", "20", "50"])
    axes.grid(alpha=0.3)
    figure.savefig(path, dpi=110)


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@click.option("--rounds", default=3, help="The tools take turns, and the least time counts.")
@click.option("--tool", "tools", type=click.Choice(TOOLS), multiple=True, default=TOOLS)
@click.option("--chart", type=click.Path(path_type=Path), help="Draw saving against speed.")
def main(folder: Path, rounds: int, tools: tuple[str, ...], chart: Path | None) -> None:
    results = {tool: Result() for tool in TOOLS if tool in (*tools, "Lepton")}
    with tempfile.TemporaryDirectory() as copies:
        for index, path in enumerate(jpegs_in(folder)):
            shutil.copyfile(path, Path(copies, f"{index}-{path.stem}.jpg"))
        for _ in range(rounds):
            for tool, result in results.items():
                _round_trip(tool, Path(copies), result)
    lepton = results["Lepton"].unpacking
    print_table(
        [
            "Tool",
            "Saved",
            "Refused",
            "Unpack, CPU s",
            "Against Lepton (worst round)",
            "Pack, CPU s",
            "Pack / unpack (worst round)",
            "Peak MB",
        ],
        (
            [
                tool,
                f"{result.saving:.2%}",
                result.refused,
                f"{_least_cpu(result.unpacking):.1f}",
                _ratios(result.unpacking, lepton),
                f"{_least_cpu(result.packing):.1f}",
                _ratios(result.packing, result.unpacking),
                f"{max(usage.peak_megabytes for usage in result.packing + result.unpacking):.0f}",
            ]
            for tool, result in results.items()
        ),
    )
    if chart:
        _draw(results, _least_cpu(lepton), f"JPEG files in '{folder.name}'", chart)


if __name__ == "__main__":
    main()
