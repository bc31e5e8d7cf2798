"""The first generation of models.

FROZEN. Archives depend on every result of this folder, which docs/format-models.md specifies and
tests/golden pins. A better model goes in a new generation.
"""

from jsr.coding.generation import Generation

GENERATION = Generation("jsr.coding.gen1.coder", ("dc", "magnitudes", "signs"))
