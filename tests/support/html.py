from html.parser import HTMLParser


class Parsed(HTMLParser):
    """The tags and the texts of some HTML, as a browser would see them."""

    def __init__(self, page):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)
