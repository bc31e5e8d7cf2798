"""General compression, for metadata and for files that cannot be modelled."""

import zlib
from collections.abc import Iterator

import brotli

from jsr.errors import DamagedError
from jsr.format.fields import ChunkReader, FieldReader, blob, damaged, joined, varint

_RAW, _DEFLATE, _BROTLI, _PIECES = _METHODS = range(4)
_PIECE_BYTES, _SAMPLE_BYTES = 1 << 16, 1 << 13
#: By level: Brotli's quality, and the size above which it drops to one that is 30 times as fast.
_EFFORT = {"fast": (5, 0), "normal": (10, 1 << 16), "best": (11, 1 << 21)}
_QUICK_QUALITY = 5
#: About how much a decompressor is given, and may give back, at a time.
_CHUNK_BYTES = 1 << 18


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


def _wrong_length() -> DamagedError:
    return damaged("its metadata has the wrong length")


def _slices(payload: bytes) -> Iterator[bytes]:
    return (payload[at : at + _CHUNK_BYTES] for at in range(0, len(payload), _CHUNK_BYTES))


def _inflate_deflate(payload: bytes, dictionary: bytes) -> Iterator[bytes]:
    stream = zlib.decompressobj(-15, dictionary)
    for rest in _slices(payload):
        while not stream.eof and (chunk := stream.decompress(rest, _CHUNK_BYTES)):
            yield chunk
            rest = stream.unconsumed_tail
    if not stream.eof:
        raise _wrong_length()


def _inflate_brotli(payload: bytes) -> Iterator[bytes]:
    stream = brotli.Decompressor()
    for part in _slices(payload):
        chunk = stream.process(part, output_buffer_limit=_CHUNK_BYTES)
        yield chunk
        while not stream.is_finished() and (chunk or not stream.can_accept_more_data()):
            chunk = stream.process(b"", output_buffer_limit=_CHUNK_BYTES)
            yield chunk
    if not stream.is_finished():
        raise _wrong_length()


def _inflate_whole(method: int, payload: bytes, dictionary: bytes) -> Iterator[bytes]:
    try:
        if method == _DEFLATE:
            yield from _inflate_deflate(payload, dictionary)
        elif method == _BROTLI:
            yield from _inflate_brotli(payload)
        elif method == _RAW:
            yield payload
        else:
            raise _wrong_length()
    except (zlib.error, brotli.error) as error:
        raise damaged("its metadata does not decompress") from error


def _inflate_pieces(reader: FieldReader, dictionary: bytes) -> Iterator[bytes]:
    raw, inner = reader.blob(), FieldReader(reader.blob())
    squeezed = ChunkReader(_inflate_whole(inner.varint(), inner.rest(), dictionary))
    for flag in raw[:-1]:
        yield (reader if flag else squeezed).take(_PIECE_BYTES)
    reader.finish()
    yield from squeezed.remaining_chunks()


def inflate(stream: bytes, limit: int, dictionary: bytes = b"") -> Iterator[bytes]:
    """The data in chunks. Raises `DamagedError` in place of one that would pass `limit` bytes."""
    reader = FieldReader(stream)
    method = reader.choice(_METHODS, "compression method")
    if method == _PIECES:
        chunks = _inflate_pieces(reader, dictionary)
    else:
        chunks = _inflate_whole(method, reader.rest(), dictionary)
    for chunk in chunks:
        limit -= len(chunk)
        if limit < 0:
            raise _wrong_length()
        yield chunk


def decompress(stream: bytes, limit: int, dictionary: bytes = b"") -> bytes:
    """Raises `DamagedError` rather than hold more than `limit` bytes."""
    return joined(inflate(stream, limit, dictionary))
