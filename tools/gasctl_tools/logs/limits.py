"""How large a log may be."""

MAX_BYTES = 2**30
MAX_FILES = 40
MAX_LINE = 2**20  # characters
MAX_ROWS = 5_000_000  # also of the grid
MAX_COLUMNS = 2000
MAX_VALUES = 50_000_000  # rows times the columns that are read
MAX_UNPACKED_BYTES = 2**29  # of a workbook
MAX_SHEET_CELLS = 10_000_000  # from A1 to the last row and column, all of which is held in memory
MAX_OTHERS, MAX_OTHER_VALUES = 40, 6_000_000  # of the columns that are read and not named
FEWEST_ROWS = 3
HEAD_ROWS = 1000  # in which the table must begin


def most_rows(columns: int) -> int:
    return min(MAX_ROWS, MAX_VALUES // columns)
