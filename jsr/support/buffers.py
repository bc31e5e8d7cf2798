"""The bytes-like input of the public functions."""

BytesLike = bytes | bytearray | memoryview


def as_bytes(data: BytesLike) -> bytes:
    """Copies anything mutable, which another thread could change while it is being packed."""
    return data if isinstance(data, bytes) else memoryview(data).tobytes()
