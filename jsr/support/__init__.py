"""Small pieces that every layer uses. They know no file format."""
