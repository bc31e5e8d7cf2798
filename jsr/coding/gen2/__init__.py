"""The second generation of models, which code 16 blocks at a time.

FROZEN. Archives depend on every result of this folder, which docs/format-models-2.md specifies and
tests/golden pins. A model of another shape needs only a weights file and a catalogue record.
"""

from jsr.coding.generation import Generation

GENERATION = Generation(
    "jsr.coding.gen2.coder", ("dc", "magnitudes", "signs"), row_unit=16, least_side=8
)
