"""Writes docs/jsr.1 from the commands themselves: python -m scripts.man_page"""

import inspect
from collections.abc import Iterator
from pathlib import Path

import click

import jsr
from jsr.cli import main

PAGE = Path(__file__).parents[1] / "docs/jsr.1"
_ENDING = """\
.SH "EXIT STATUS"
0 if every file is done, 1 if some file failed, 2 for a usage error, and 130 if interrupted.
Run the same command again to finish an interrupted one.
.SH NOTES
A .jsr needs jsr to open it. Every later release opens what an earlier one wrote.
"""


def _escaped(text: str) -> str:
    text = text.replace("\\", r"\e").replace("-", r"\-")
    return "\n".join(r"\&" * line.startswith((".", "'")) + line for line in text.splitlines())


def _paragraphs(command: click.Command) -> Iterator[str]:
    for paragraph in inspect.cleandoc(command.help or "").split("\n\n"):
        if paragraph.startswith("\b\n"):  # Click's mark for lines to keep as they are.
            yield from (".PP", ".nf", _escaped(paragraph[2:]), ".fi")
        elif not paragraph.startswith("Exit status"):
            yield from (".PP", _escaped(paragraph))


def _option(option: click.Option) -> Iterator[str]:
    names = ", ".join(rf"\fB{_escaped(name)}\fR" for name in option.opts)
    choices = "|".join(option.type.choices) if isinstance(option.type, click.Choice) else ""
    value = "" if option.is_flag else rf" \fI{_escaped(option.metavar or choices or 'VALUE')}\fR"
    notes = f" [default: {option.default}]" if option.show_default else ""
    yield from (
        ".TP",
        names + value,
        _escaped(f"{option.help}{notes}" + " [required]" * option.required),
    )


def _commands(name: str, command: click.Command) -> Iterator[str]:
    if isinstance(command, click.Group):
        for word, member in command.commands.items():
            yield from _commands(f"{name} {word}", member)
        return
    arguments = (p.human_readable_name for p in command.params if isinstance(p, click.Argument))
    yield f'.SS "{name} [OPTIONS] {" ".join(arguments)}"'
    yield from _paragraphs(command)
    for parameter in command.params:
        if isinstance(parameter, click.Option) and not parameter.hidden:
            yield from _option(parameter)


def page() -> str:
    lines = [
        '.\\" Written by `make man`.',
        f'.TH JSR 1 "" "jsr {jsr.__version__}" "User Commands"',
        ".SH NAME",
        r"jsr \- shrink JPEG files and get them back byte for byte",
        ".SH SYNOPSIS",
        r"\fBjsr\fR \fICOMMAND\fR [\fIOPTIONS\fR] \fIPATH\fR...",
        ".SH DESCRIPTION",
        *_paragraphs(main),
        ".SH COMMANDS",
        *_commands("jsr", main),
    ]
    return "\n".join([*lines, _ENDING])


if __name__ == "__main__":
    PAGE.write_text(page(), newline="\n")
