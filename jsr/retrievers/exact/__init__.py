"""The retrievers that write archives. They compute in whole numbers, alike on every CPU.

FROZEN. Archives depend on their logits: docs/format-models.md, "Retrievers".
"""
