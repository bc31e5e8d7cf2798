"""Format 2 of .nlc: any number of images, each in chunks. docs/format-nlc2.md specifies it.

From the outside in: `codec` cuts images into chunks, `blocks` turns a chunk's samples into whole
numbers, `numbers` narrows those, and `grids` hands them to one of the core's coders.
"""
