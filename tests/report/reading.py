"""A report as a reader meets it."""

import base64
from html.parser import HTMLParser
from io import BytesIO

import numpy as np
from PIL import Image


class Page(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.links, self.text, self.tables, self.cell = set(), [], "", [], None
        self.feed(page.decode())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("td", "th"):
            self.cell = len(self.text)

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self.tables[-1][-1].append(self.text[self.cell :])

    def handle_data(self, data):
        self.text += data

    def table(self, corner):
        """The tables whose first cell is this, as rows of text."""
        return [rows for rows in self.tables if rows[0][0] == corner]


def pixels(url):
    """(height, width, 4)"""
    return np.asarray(Image.open(BytesIO(base64.b64decode(url.split(",")[1]))).convert("RGBA"))
