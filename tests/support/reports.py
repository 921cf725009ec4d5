"""Reading a report's page."""

import base64
import html
import re
from xml.etree import ElementTree


def figures(page):
    """The text in each figure. Parsing it also shows that it is well-formed."""
    sources = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    return [list(ElementTree.fromstring(base64.b64decode(source)).itertext()) for source in sources]


def prose(page):
    """What a reader sees, on one line."""
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page.partition("<main>")[2])).split())


def paragraph(page):
    return html.unescape(re.search('<p class="protocol">(.*?)</p>', page, re.DOTALL)[1])
