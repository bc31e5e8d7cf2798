"""The example tables of T.81 annex K, which most encoders use and motion JPEG assumes."""

_AC_SYMBOLS = {0x00, 0xF0} | {run << 4 | size for run in range(16) for size in range(1, 11)}


def _ac_table(counts: str, short_codes: str) -> bytes:
    """The symbols with 16-bit codes come last, in ascending order."""
    symbols = bytes.fromhex(short_codes)
    return bytes.fromhex(counts) + symbols + bytes(sorted(_AC_SYMBOLS - set(symbols)))


#: By the DHT byte that gives class and number: 16 counts, then the symbols (tables K.3 to K.6).
HUFFMAN = {
    0x00: bytes.fromhex("00010501010101010100000000000000") + bytes(range(12)),
    0x10: _ac_table(
        "0002010303020403050504040000017d",
        "01020300041105122131410613516107227114328191a1082342b1c11552d1f02433627282",
    ),
    0x01: bytes.fromhex("00030101010101010101010000000000") + bytes(range(12)),
    0x11: _ac_table(
        "00020102040403040705040400010277",
        "000102031104052131061241510761711322328108144291a1b1c109233352f0156272d10a162434e125f1",
    ),
}

#: Luminance and chrominance in zigzag order (tables K.1 and K.2).
QUANTISATION = (
    bytes.fromhex(
        "100b0c0e0c0a100e0d0e1211101318281a181616183123251d283a333d3c3933"
        "383740485c4e404457453738506d51575f626768673e4d71797064785c656763"
    ),
    bytes.fromhex("1112121815182f1a1a2f63423842").ljust(64, b"\x63"),
)
