"""How a price file was understood."""

from robustpairs.data import FileDescription
from robustpairs.reports.document import Report, Table, Text, warnings


def describe_file(file: FileDescription) -> Report:
    facts = {
        "Encoding": file.encoding,
        "Separator": repr(file.separator) if file.separator else None,
        "Decimal mark": repr(file.decimal),
        "Times": f"{' and '.join(file.date_columns)}, as {file.date_format}",
        "Symbols": file.symbol_column,
        "Currency": ", ".join(dict.fromkeys(symbol.currency for symbol in file.symbols if symbol.currency)),
    }
    columns = [(title, "text") for title in ("Symbol", "Price", "Open")]
    columns += [("Kept", "count"), ("Dropped", "count")]
    columns += [("First", "time"), ("", "number"), ("Last", "time"), ("", "number")]
    rows = [
        [
            symbol.symbol,
            symbol.price_column,
            symbol.open_column or "none",
            symbol.rows_kept,
            symbol.rows_dropped,
            symbol.first_time,
            _in_full(symbol.first_price),
            symbol.last_time,
            _in_full(symbol.last_price),
        ]
        for symbol in file.symbols
    ]
    problems = [symbol.problem for symbol in file.symbols if symbol.problem]
    return Report(
        file.path,
        f"Read as {file.format}.",
        [
            Text(" ".join(f"{name}: {fact}." for name, fact in facts.items() if fact)),
            Table("", columns, rows, terminal_rows=len(rows)),
            *warnings([*file.warnings, *problems]),
        ],
    )


def _in_full(price: float | None) -> str | None:
    """Write a price with no thousands mark, since this is where a user checks the decimal mark."""
    return None if price is None else f"{price:.10g}"
