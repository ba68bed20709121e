"""A MkDocs hook that turns LaTeX into MathML, which browsers show with no script or web font."""

import html
import logging
import re

from latex2mathml.converter import convert

_log = logging.getLogger("mkdocs.hooks.equations")

# How the extension `arithmatex` marks an equation: a span within a line, and a div on its own.
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content, page, **_):
    """Return a page's HTML with its equations as MathML."""

    def render(match):
        tag, latex = match[1], html.unescape(match[2]).strip()
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        # The converter passes an unknown command through as text.
        if "\\" in mathml:
            _log.warning("%s has an unknown LaTeX command in: %s", page.file.src_uri, latex)
        return f'<{tag} class="arithmatex">{mathml}</{tag}>'

    return _EQUATION.sub(render, content)
