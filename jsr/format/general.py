"""General compression, for metadata and for files that cannot be modelled."""

import zlib

import brotli

from jsr.format.fields import FieldReader, blob, damaged, varint

_RAW, _DEFLATE, _BROTLI, _PIECES = _METHODS = range(4)
_PIECE_BYTES, _SAMPLE_BYTES = 1 << 16, 1 << 13
#: By level: Brotli's quality, and the size above which it drops to one that is 30 times as fast.
_EFFORT = {"fast": (5, 0), "normal": (10, 1 << 16), "best": (11, 1 << 21)}
_QUICK_QUALITY = 5


def quick_ratio(data: bytes | memoryview) -> float:
    """About what a general compressor would leave of `data`, from a sample of its middle."""
    start = max(len(data) - _SAMPLE_BYTES, 0) // 2
    sample = data[start : start + _SAMPLE_BYTES]
    return len(zlib.compress(sample, 1)) / max(len(sample), 1)


def _compress_whole(data: bytes, level: str, dictionary: bytes) -> bytes:
    quality, largest = _EFFORT[level]
    quality = quality if len(data) <= largest else _QUICK_QUALITY
    candidates = [(_RAW, data), (_BROTLI, brotli.compress(data, quality=quality, lgwin=22))]
    if len(data) <= _PIECE_BYTES:
        deflate = zlib.compressobj(9, wbits=-15, zdict=dictionary)
        candidates.append((_DEFLATE, deflate.compress(data) + deflate.flush()))
    method, smallest = min(candidates, key=lambda candidate: len(candidate[1]))
    return varint(method) + smallest


def compress(data: bytes, level: str, dictionary: bytes = b"") -> bytes:
    """At most one byte longer than `data`. Video and the like is passed over after a sample."""
    if len(data) <= 4 * _PIECE_BYTES:
        return _compress_whole(data, level, dictionary)
    view = memoryview(data)
    pieces = [view[start : start + _PIECE_BYTES] for start in range(0, len(data), _PIECE_BYTES)]
    # The first and last piece are where headers and indexes lie.
    raw = [False, *(quick_ratio(piece) > 0.98 for piece in pieces[1:-1]), False]
    kept, squeezed = (
        b"".join(piece for piece, flag in zip(pieces, raw, strict=True) if flag == wanted)
        for wanted in (True, False)
    )
    head = varint(_PIECES) + blob(bytes(raw)) + blob(_compress_whole(squeezed, level, dictionary))
    return head + kept if len(head) + len(kept) <= len(data) else varint(_RAW) + data


def _decompress_whole(method: int, payload: bytes, limit: int, dictionary: bytes) -> bytes:
    try:
        if method == _DEFLATE:
            inflate = zlib.decompressobj(-15, dictionary)
            data, complete = inflate.decompress(payload, limit + 1), inflate.eof
        elif method == _BROTLI:
            stream = brotli.Decompressor()
            data, complete = (
                stream.process(payload, output_buffer_limit=limit + 1),
                stream.is_finished(),
            )
        else:
            data, complete = payload, method == _RAW
    except (zlib.error, brotli.error) as error:
        raise damaged("its metadata does not decompress") from error
    if not complete or len(data) > limit:
        raise damaged("its metadata has the wrong length")
    return bytes(data)


def decompress(stream: bytes, limit: int, dictionary: bytes = b"") -> bytes:
    """Raises `DamagedError` rather than decompress much more than `limit` bytes."""
    reader = FieldReader(stream)
    method = reader.choice(_METHODS, "compression method")
    if method != _PIECES:
        return _decompress_whole(method, reader.rest(), limit, dictionary)
    raw, inner = reader.blob(), FieldReader(reader.blob())
    squeezed = FieldReader(_decompress_whole(inner.varint(), inner.rest(), limit, dictionary))
    pieces = [(reader if flag else squeezed).take(_PIECE_BYTES) for flag in raw[:-1]]
    reader.finish()
    return b"".join([*pieces, squeezed.rest()])
