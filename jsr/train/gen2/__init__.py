"""Training and export of the second generation of models, which core/gen2 runs."""
