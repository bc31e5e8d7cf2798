"""The .jsr format: joins JPEG syntax, the coefficient models and the container."""
