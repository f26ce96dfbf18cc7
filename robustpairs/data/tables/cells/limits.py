"""Size limits, each checked before the work that it bounds."""

from robustpairs.errors import RobustPairsError

MAX_FILE_BYTES = 1_000_000_000
MAX_WORKBOOK_BYTES = 250_000_000
MAX_CELLS = 100_000_000
MAX_WORKBOOK_CELLS = 10_000_000
MAX_COLUMNS = 20_000


def check_size(size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise RobustPairsError(
            f"It holds at least {size:,} {unit}, and the limit is {limit:,}. "
            "Keep only the symbols and dates that you need."
        )
