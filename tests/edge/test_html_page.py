from html.parser import HTMLParser

from edge.html_page import figure, join, page, png, signature, table, tag

NAME = "</title></td><script>'\"&amp;"


class Parsed(HTMLParser):
    def __init__(self, document):
        super().__init__()
        self.tags, self.values, self.texts = [], [], []
        self.feed(document)

    def handle_starttag(self, name, attributes):
        self.tags.append(name)
        self.values += [value for _, value in attributes]

    def handle_data(self, data):
        self.texts.append(data)


def test_text_stays_text_wherever_it_is_put():
    body = [NAME, tag("p", NAME, title=NAME), table([[NAME, NAME]], [NAME, NAME]), figure(NAME, png(b"", NAME))]
    parsed = Parsed(page("edge-test", NAME, body))
    assert "script" not in parsed.tags
    assert (parsed.texts.count(NAME), parsed.values.count(NAME)) == (8, 2)


def test_markup_nests_but_text_added_to_it_is_not_trusted():
    assert tag("p", tag("b", "a<"), tag("br"), class_="x") == '<p class="x"><b>a&lt;</b><br></p>'
    assert join(tag("br") + "<i>") == "&lt;br&gt;&lt;i&gt;"


def test_a_page_is_signed_as_the_first_release_signed_it():
    assert signature("edge-clean") == '<meta name="generator" content="edge-clean">'
    assert signature("edge-clean") in page("edge-clean", "", [])
