"""From a file's bytes to times and numbers, by the same steps whatever wrote it. Knows nothing of pairs.

cells        bytes to a Table of cells, from text, a workbook or typed columns
columns      a name, a role and perhaps a symbol for each column
values       a column's cells as times or numbers
arrangement  which columns hold the symbols and the prices
named        a table with a known header, as columns by name
parts        several files as one table
figures      a column of prices or volumes, with its vendor's encoding undone
turnover     a column of traded value, checked against price times volume

Every file is read through `cells.formats.read_tables`.
"""
