"""A page's form, as a browser would send it."""

from collections import defaultdict
from html.parser import HTMLParser


class _Fields(HTMLParser):
    def __init__(self, action):
        super().__init__()
        self.action, self.fields = action, defaultdict(list)
        self.is_inside, self.select, self.textarea = False, None, None

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        name = attrs.get("name")
        if tag == "form":
            self.is_inside = attrs["action"] == self.action and attrs.get("method") == "post"
        elif not self.is_inside:
            return
        elif tag == "input" and name and (attrs["type"] != "checkbox" or "checked" in attrs):
            self.fields[name].append(attrs.get("value", "on"))
        elif tag in ("select", "textarea"):
            self.fields[name].append(None if tag == "select" else "")
            setattr(self, tag, self.fields[name])
        elif tag == "option" and self.select and (self.select[-1] is None or "selected" in attrs):
            self.select[-1] = attrs["value"]

    def handle_data(self, data):
        if self.textarea:
            self.textarea[-1] += data

    def handle_endtag(self, tag):
        if tag in ("select", "textarea"):
            setattr(self, tag, None)


def fields_of(page, action):
    parser = _Fields(action)
    parser.feed(page.text)
    assert parser.fields, f"the page has no form for {action}"
    return dict(parser.fields)


def edit(visitor, path, change=None, page=None):
    """Open a form, change some of its fields, and send it. None unticks a box."""
    fields = fields_of(page or visitor.get(path), path) | (change or {})
    return visitor.post(path, data={k: v for k, v in fields.items() if v is not None})
