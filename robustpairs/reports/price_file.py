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
        "Currency": ", ".join(dict.fromkeys(each.currency for each in file.symbols if each.currency)),
    }
    columns = [(title, "text") for title in ("Symbol", "Price", "Open")]
    columns += [("Kept", "count"), ("Dropped", "count")]
    columns += [("First", "time"), ("", "number"), ("Last", "time"), ("", "number")]
    rows = [
        [
            each.symbol,
            each.price_column,
            each.open_column or "none",
            each.rows_kept,
            each.rows_dropped,
            each.first_time,
            _in_full(each.first_price),
            each.last_time,
            _in_full(each.last_price),
        ]
        for each in file.symbols
    ]
    problems = [each.problem for each in file.symbols if each.problem]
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
