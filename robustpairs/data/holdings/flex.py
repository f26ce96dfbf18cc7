"""Interactive Brokers' Flex statements in XML."""

import io
import re
from collections.abc import Iterator
from itertools import chain
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from robustpairs.data.tables.cells import limits
from robustpairs.data.tables.cells.encoding import to_utf8
from robustpairs.data.tables.cells.rows import MAX_CELLS, Sheet
from robustpairs.errors import RobustPairsError

CURE = "Run a Flex query that has the section Open Positions, with the fields Symbol and Quantity."


def is_xml(data: bytes) -> bool:
    return re.match(rb"\s*<(?:[?!]|Flex)", to_utf8(data[:400])[0]) is not None


def read_flex(data: bytes, most_rows: int) -> list[Sheet]:
    """Return the open positions of each statement."""
    text = to_utf8(data)[0].decode().lstrip()
    limits.check_size(text.count("<"), 2 * most_rows, "XML tags")
    limits.check_size(text.count("="), MAX_CELLS // 2, "XML attributes")
    try:
        root = ElementTree.parse(io.StringIO(text), ElementTree.XMLParser(forbid_dtd=True)).getroot()
    except DefusedXmlException:
        raise RobustPairsError(f"It is XML with a DOCTYPE, which no Flex statement has. {CURE}") from None
    except ParseError as error:
        raise RobustPairsError(f"It is damaged XML ({error}). Download it again.") from None
    statements = root.findall("FlexStatements/FlexStatement")
    if not statements:
        raise RobustPairsError(f"It is XML, but no Flex statement of Interactive Brokers. {CURE}")
    # Its numbers have a decimal point, as those between commas do.
    return [Sheet(list(_rows(each)), "Open Positions", _facts(each), separator=",") for each in statements]


def _facts(statement: Element) -> dict[str, str]:
    return {"accountId": statement.get("accountId", ""), "reportDate": statement.get("toDate", "")}


def _rows(statement: Element) -> Iterator[list[str]]:
    if statement.find("OpenPositions") is None:
        raise RobustPairsError(f"It is a Flex statement without open positions. {CURE}")
    positions = [each.attrib for each in statement.iterfind("OpenPositions/OpenPosition")]
    names = list(dict.fromkeys(chain.from_iterable(positions))) or ["symbol", "position"]
    limits.check_size(len(names) * len(positions), MAX_CELLS, "cells")
    yield names
    for position in positions:
        yield [position.get(name, "").strip() for name in names]
