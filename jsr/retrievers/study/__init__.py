"""The retrievers that only `jsr signs` uses, to compare the published methods."""
