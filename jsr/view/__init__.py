"""A packed tree, seen as its original files. fuse.py and filesystem.py are its two faces."""
