"""`python -m jsr`."""

from jsr.cli import main

main(prog_name="jsr")
