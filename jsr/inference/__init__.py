"""Loads the shipped models, and runs those that are ONNX graphs."""
