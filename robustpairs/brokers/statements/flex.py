"""Interactive Brokers' Flex statements in XML."""

import io
import re
from collections.abc import Sequence
from itertools import chain
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells import limits
from robustpairs.tables.cells.encoding import to_utf8
from robustpairs.tables.cells.rows import MAX_CELLS, Sheet
from robustpairs.tables.columns.vocabulary import fold

CURE = "Run a Flex query that has the section Open Positions, with the fields Symbol and Quantity."


def is_xml(data: bytes) -> bool:
    return re.match(rb"\s*<(?:[?!]|Flex)", to_utf8(data[:400])[0]) is not None


def flex_statements(data: bytes, most_rows: int, cure: str) -> list[Element]:
    """Return the statements in a file. `cure` says which query to run, if the file is of another kind."""
    text = to_utf8(data)[0].decode().lstrip()
    limits.check_size(text.count("<"), 2 * most_rows, "XML tags")
    limits.check_size(text.count("="), MAX_CELLS // 2, "XML attributes")
    try:
        root = ElementTree.parse(io.StringIO(text), ElementTree.XMLParser(forbid_dtd=True)).getroot()
    except DefusedXmlException:
        raise RobustPairsError(f"It is XML with a DOCTYPE, which no Flex statement has. {cure}") from None
    except ParseError as error:
        raise RobustPairsError(f"It is damaged XML ({error}). Download it again.") from None
    statements = root.findall("FlexStatements/FlexStatement")
    if not statements:
        raise RobustPairsError(f"It is XML, but no Flex statement of Interactive Brokers. {cure}")
    return statements


def flex_sheet(statement: Element, title: str, records: Sequence[dict[str, str]], header: list[str]) -> Sheet:
    """Lay out some of a statement's records as a table. `header` serves where there are none."""
    names = list(dict.fromkeys(chain.from_iterable(records))) or header
    limits.check_size(len(names) * len(records), MAX_CELLS, "cells")
    rows = [[record.get(name, "").strip() for name in names] for record in records]
    facts = {"accountId": statement.get("accountId", ""), "reportDate": statement.get("toDate", "")}
    # Its numbers have a decimal point, as those between commas do.
    return Sheet([names, *rows], title, facts, separator=",")


def read_open_positions(data: bytes, most_rows: int, account: str | None) -> list[Sheet]:
    """Return the open positions of each statement. Only one of another `account` may lack that section."""
    statements = flex_statements(data, most_rows, CURE)
    lacking = [each for each in statements if each.find("OpenPositions") is None]
    may_be_wanted = (account is None or fold(each.get("accountId", "")) == fold(account) for each in lacking)
    if lacking == statements or any(may_be_wanted):
        raise RobustPairsError(f"It is a Flex statement without open positions. {CURE}")
    sheets = []
    for statement in statements:
        positions = [each.attrib for each in statement.iterfind("OpenPositions/OpenPosition")]
        sheets.append(flex_sheet(statement, "Open Positions", positions, ["symbol", "position"]))
    return sheets
