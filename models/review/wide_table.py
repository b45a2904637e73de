"""Tables with a row for each marker or label, which have too many columns for a phone."""

from collections.abc import Sequence

from ..pages.markup import Content, Html, table, tag

_MOST_ROWS_UNROLLED = 24


def wide_table(header: Sequence[str], rows: Sequence[Sequence[Content]]) -> Html:
    """Return a table whose rows become blocks of named values on a narrow screen. A long one scrolls by itself."""
    named = (
        [name, *(tag("td", cell, data_column=column) for column, cell in zip(header[1:], cells, strict=True))]
        for name, *cells in rows
    )
    return tag("div", table(header, named), class_="figures wide" + " long" * (len(rows) > _MOST_ROWS_UNROLLED))
