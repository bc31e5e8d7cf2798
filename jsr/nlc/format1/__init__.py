"""Format 1 of .nlc: one image of 8 or 16 bits, coded whole.

FROZEN. Archives that release 1.0.0 wrote depend on this folder and on jsr/nlc/sketch.py.
docs/format.md (".nlc") specifies the sections, and docs/format-nlc.md the streams. New archives
are in format 2; the encoder stays so that tests can code the golden files again.
"""
