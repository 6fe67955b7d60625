"""Excel 2003 XML and HTML tables, which offices' websites hand out under the name .xls."""

import re
from html.parser import HTMLParser
from xml.etree import ElementTree

from ..grid import Grid, from_rows

MAX_SHEET_CELLS = 20_000_000
_SS = "{urn:schemas-microsoft-com:office:spreadsheet}"
Cells = dict[tuple[int, int], object]  # by row and column


def is_excel_xml(data: bytes) -> bool:
    return data.lstrip()[:1] == b"<" and bool(re.search(rb"<(\w+:)?Workbook\b", data[: 2**12]))


def is_html(data: bytes) -> bool:
    return data.lstrip()[:1] == b"<" and bool(re.search(rb"(?i)<table\b", data))


def excel_xml_sheets(text: str, with_hidden: bool) -> dict[str, Grid]:
    if "<!DOCTYPE" in text:  # whose entities could expand without limit
        raise ValueError("it has a document type, which Excel never writes")
    try:
        book = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise ValueError(error) from None
    sheets: dict[str, Grid] = {}
    for sheet in book.iter(f"{_SS}Worksheet"):
        if not with_hidden and "Hidden" in sheet.findtext("{*}WorksheetOptions/{*}Visible", ""):
            continue
        cells: Cells = {}
        n = 0
        for row in sheet.iter(f"{_SS}Row"):
            n, j = int(row.get(f"{_SS}Index", n + 1)), 0
            for cell in row.findall(f"{_SS}Cell"):
                j = int(cell.get(f"{_SS}Index", j + 1))
                data = cell.find(f"{_SS}Data")
                # I.Stat hides a row with the query that refreshes the sheet.
                is_query = "DotStatQuery" in row[0].get(f"{_SS}Formula", "")
                if data is not None and (words := "".join(data.itertext())) and not is_query:
                    kind = data.get(f"{_SS}Type")
                    words = words.partition("T")[0] if kind == "DateTime" else words
                    cells[n - 1, j - 1] = float(words) if kind == "Number" else words
                j += int(cell.get(f"{_SS}MergeAcross", 0))
            n += int(row.get(f"{_SS}Span", 0))
        sheets[sheet.get(f"{_SS}Name", str(len(sheets) + 1))] = _grid(cells)
    if not sheets:
        raise ValueError("it has no sheets")
    return sheets


def html_sheets(text: str) -> dict[str, Grid]:
    """One sheet with the page's tables under one another, as a spreadsheet opens it."""
    page = _Page()
    page.feed(text)
    page.close()
    return {"": _grid({at: words for at, words in page.cells.items() if words.strip()})}


class _Page(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.cells: dict[tuple[int, int], str] = {}
        self.row, self.column = -1, 0
        self.open: tuple[int, int] | None = None
        self.covered: dict[int, int] = {}  # the last row to which a merged cell fills each column
        self.raised = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("tr", "caption", "h1", "h2", "h3") and not (self.open and tag[0] == "h"):
            self.row, self.column, self.open = self.row + 1, 0, None
            self.open = None if tag == "tr" else (self.row, 0)
        elif tag in ("td", "th"):
            while self.covered.get(self.column, -1) >= max(self.row, 0):
                self.column += 1
            across, down = (
                min(int(dict(attrs).get(name) or 1), 1000) for name in ("colspan", "rowspan")
            )
            self.open = max(self.row, 0), self.column
            spanned = range(self.column, self.column + across)
            self.covered |= dict.fromkeys(spanned, self.row + down - 1)
            self.column += across
        elif tag == "br":
            self.handle_data(" ")
        self.raised |= tag == "sup"  # a footnote's number is no digit of the figure

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "caption", "table", "h1", "h2", "h3"):
            self.open = None
        self.raised &= tag not in ("sup", "td", "th")

    def handle_data(self, data: str) -> None:
        if self.open and not self.raised:
            self.cells[self.open] = self.cells.get(self.open, "") + data


def _grid(cells: Cells) -> Grid:
    height, width = (max((at[axis] + 1 for at in cells), default=1) for axis in (0, 1))
    if height * width > MAX_SHEET_CELLS:
        raise ValueError(f"it reaches row {height} and column {width}, over the limit")
    return from_rows([[cells.get((n, j)) for j in range(width)] for n in range(height)])
