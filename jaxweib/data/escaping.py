"""Keep text from a file as text, wherever it is shown or exported."""

import html
import os
import re
import shlex
import sys

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]+")
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # After the \\ that ends a table's row, a bracket or a star would be its argument.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    }
)
# An underscore inside a word is no emphasis, and names such as inverse_weibull stay readable.
_MARKDOWN = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_SIGNED_NUMBER = re.compile(r"[+-](\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def one_line(text: object) -> str:
    r"""The text with spaces for its line breaks and control characters; safe for a terminal.

    >>> one_line("pump\nA")
    'pump A'
    """
    return _CONTROLS.sub(" ", str(text))


def for_html(text: object) -> str:
    """The text for an HTML element or a quoted attribute.

    >>> for_html("<b>")
    '&lt;b&gt;'
    """
    return html.escape(one_line(text))


def for_shell(text: str) -> str:
    """The text as one word of a command, for the shell that the user is likely to have."""
    if sys.platform != "win32" or "MSYSTEM" in os.environ:  # Git Bash sets this.
        return shlex.quote(text)
    if re.fullmatch(r"[\w.:=+/\\-]+", text):
        return text
    # Only cmd.exe sets PROMPT. It knows no single quotes, and PowerShell expands within double.
    if "PROMPT" not in os.environ and re.search('[$`"]', text):
        return "'" + text.replace("'", "''") + "'"
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", text).replace('"', '""') + '"'


def for_latex(text: object) -> str:
    r"""The text for LaTeX's text mode, a table's cell included.

    >>> print(for_latex("5% & up"))
    5\% \& up
    """
    return one_line(text).translate(_LATEX)


def for_markdown(text: object) -> str:
    r"""The text for a cell of a Markdown table.

    >>> print(for_markdown("a|b"))
    a\|b
    """
    return _MARKDOWN.sub(r"\\\g<0>", one_line(text))


def for_matplotlib(text: object) -> str:
    r"""The text for a title, a label or a legend, where `$` would begin mathematics.

    >>> print(for_matplotlib("$5 to $9"))
    \$5 to \$9
    """
    label = one_line(text).replace("$", r"\$")
    # A legend leaves out the labels that begin with an underscore.
    return " " + label if label.startswith("_") else label


def for_csv(text: object) -> str:
    """The text behind an apostrophe if a spreadsheet would run it. Quoting is the writer's job.

    >>> for_csv("=A1"), for_csv("-1.5")
    ("'=A1", '-1.5')
    """
    cell = str(text)
    return "'" + cell if _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell) else cell
