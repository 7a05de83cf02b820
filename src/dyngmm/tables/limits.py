"""Sizes far above a real trial's, past which a file is refused before it fills the memory."""

from dyngmm.errors import InputError

HEADER_ROWS = 100
LINE_LENGTH = 1_000_000
DEPTH = 32  # of JSON and XML
KEYS = 1_000  # of the records that make one table
NESTED_NAMES = 100_000  # kinds of record in a file, or keys with those of nested objects
WORKBOOK_CELLS = 50_000_000  # of a sheet, with the empty ones
HARMLESS_CELLS = 5_000_000  # of a workbook; a cell takes about 40 bytes, even if it is empty
CELLS_PER_VALUE = 50  # of a workbook with more cells than that
WHOLE_BYTES = 500 * 10**6  # JSON and workbooks, which cannot be read in pieces
UNPACKED_BYTES = 20 * 10**9
PACKING_RATIO = 200  # tables of readings pack about tenfold
_HARMLESS_BYTES = 50 * 10**6


def check_unpacked(name: str, unpacked: int, packed: int, limit: int = UNPACKED_BYTES) -> None:
    limit = min(limit, max(_HARMLESS_BYTES, PACKING_RATIO * packed))
    if unpacked > limit:
        raise InputError(
            f"{name}: its unpacked size is over the limit of {limit // 10**6:,} MB. "
            "If it is sound, unpack it or split it."
        )
