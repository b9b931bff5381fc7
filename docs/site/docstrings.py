"""Prepare lmrel's docstrings for Sphinx. They are written for `help()`, so their formulas are plain text."""

import re
import textwrap

# A model lists each parameter as "name=default: meaning", and on the next line the values that it takes.
_PARAMETER = re.compile(r"^ {4}(\w+=.*?): (.*)\n {8}(takes .*)", re.MULTILINE)


def to_restructured_text(docstring: str) -> str:
    description, heading, examples = docstring.partition("\nExamples:")
    return "\n\n".join(map(_convert_paragraph, description.split("\n\n"))) + heading + examples


def _convert_paragraph(paragraph: str) -> str:
    is_formula = " = " in paragraph.split("\n")[0] and not paragraph.rstrip().endswith((".", ":"))
    if is_formula:
        return ".. code-block:: text\n\n" + textwrap.indent(paragraph, "    ")
    if paragraph.startswith("Parameters:"):
        entries = _PARAMETER.sub(r"    - `\1`: \2. It \3.", paragraph.removeprefix("Parameters:"))
        paragraph = ":Parameters:" + entries
    # Outside code, reStructuredText would read |d| as a substitution, and the underscore in "Σ_d" may end a link.
    return re.sub(r"(`[^`]*`)|[|]", lambda match: match[1] or "\\|", paragraph)
