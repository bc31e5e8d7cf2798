"""The `jsr` command."""

import os
from typing import Any

import click

import jsr
from jsr.cli import jpeg, mount, nlc


class _Program(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        # Click would expand the pattern of --exclude, and take photo[1].jpg for photo1.jpg.
        return super().main(*arguments, **options, windows_expand_args=False)


@click.group(
    cls=_Program, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(jsr.__version__, prog_name="jsr")
def main() -> None:
    """Shrink JPEG files and get them back byte for byte.

    \b
      jsr pack photo.jpg       writes photo.jsr
      jsr unpack photo.jsr     writes photo.jpg

    Exit status: 0 if every file is done, 1 if some file failed, 2 for a usage error.
    """
    # jsr has its own threads; those of numpy's BLAS would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


for command in (jpeg.pack, jpeg.unpack, jpeg.verify, jpeg.info, jpeg.signs, mount.mount, nlc.nlc):
    main.add_command(command)
