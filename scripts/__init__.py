"""Tools for building and releasing jsr."""
