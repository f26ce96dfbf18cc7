"""The former home of these two functions."""

from robustpairs.data.tables.cells.from_json.tables import is_json, parse_json

__all__ = ["is_json", "parse_json"]
