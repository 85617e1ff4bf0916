"""Parsing of column labels, and detection of the header among the lines above a text table.

This module knows the syntax of labels. `pbhspike.io.columns` decides which quantity one names.
"""

import re
from dataclasses import dataclass
from itertools import batched

from pbhspike.io.cells import Delimiter, is_number, split_cells, strip_comment

_QUALIFIERS = r"(?:(?:pbh|upper|max(?:imum)?|comoving|scalar|curvature|primordial|dm) )*"
_BRACKETS = r"\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\)"

UNIT_PATTERN = re.compile(
    r"(?i)-*|1|%|per ?cent|dimensionless|k?g|grams?"
    r"|(1|h|littleh|strain) ?/.*|(h.)?[kM]?pc.*|[nmk]?Hz(\W.*)?"
    r"|M_?(sun|sol|earth)|(sol|earth)\w* ?mass\w*|(log10|ln|dex)(\(.*\))?"
)
# The symbols and words that denote some physical quantity, rather than a survey or model.
_SYMBOL = re.compile(
    r"(?!(?-i:[aA-EI])$)([a-z\u0391-\u03c9]|alpha|beta|delta|eta|lambda|nu|omega|phi|psi|rho|sigma"
    r"|tau|theta|zeta|ell)([_^*]\S*|p?bh|gw)?|k[hks]|[pt]k|p[rst]|[pv][xyz]|d[fn]"
    r"|(beta|delta|omega|sigma)\S*",
    re.IGNORECASE,
)
_QUANTITY_WORD = re.compile(
    rf"{_QUALIFIERS}(mass(es)?|wave ?(numbers?|length)|freq(uency)?|power( spectrum)?|fraction"
    r"|limit|bound|radius|length|scale|time|redshift|e-?_?folds?|index|id|row|density|rate|number"
    r"|counts?|variance|transfer|temperature|energy|strain|[ap]sd|isocurvature"
    r"|\S*(tensor|err(or)?|uncert\w*)(_\S*)?)",
    re.IGNORECASE,
)
_FACTOR = re.compile(r"sqrt|1e|10*\b|-")

_LOGARITHM = re.compile(r"(?i)(log_?\{?10\}?|lg|ln|log_?e\b|log|dex)(?![a-z]{3}(?<!mas))[\s_]*(.*)")
_NAME_OVER_UNIT = re.compile(r"(.*?)\s*/\s*(.+)")
_NAME_WITH_UNIT = (
    re.compile(r"(.*?)\s*\[(.*)\].*"),
    re.compile(r"(.*?)[\s_]+in[\s_]+(?:units of )?(.+?)\)?"),
    re.compile(r"(.*?)\s*(\([^()]*pc[^()]*\)\^\S+|\(.*\))"),
    _NAME_OVER_UNIT,
)
_DENSITY_RATIO = re.compile(r"(?i)(omega|rho)[_{]*pbh\}? ?/ ?\\?(omega|rho)[_{]*c?dm\}?")
# In brackets: a function's argument, the absence of a unit, or a confidence level.
_NOT_A_UNIT = re.compile(
    r"(?i)[kfm]?|dimensionless|unitless|none|-+|1|[6-9]\d(\.\d+)? ?%.*|\d ?sigma"
)
MAX_LABEL_LENGTH = 200

_LINE_PREFIX = re.compile(
    r"(?i)^(\s*\"?[#%!/]+|\s)*(?:(?P<declaration>columns?\s*[:=])|[a-z-]{3,}: )?\s*"
)
# One label in a whitespace-delimited line: a word with any brackets inside it, and then the
# brackets that follow it, or "in" and a unit.
_LABEL = re.compile(
    rf"(?i)\"[^\"]*\"|(?:{_BRACKETS})(?!\S)"
    rf"|(?:log\S{{0,5}}(?<![a-z)]) |ln )?{_QUALIFIERS}(?:{_BRACKETS}|\S)+"
    rf"(?: spectrum| ?/ \S+| %|\s(?:{_BRACKETS})(?:\^\S+)?"
    r"|\sin (?:units of )?(?:\S+ mass\w*|\S+))*"
)
_COLUMN_NUMBER = re.compile(
    r"(?i)(?:\bcol(?:umn|\.)? ?(\d{1,4})\b"
    r"|\b(first|second|third|\d{1,4}(?:st|nd|rd|th)) col(?:umn\b|\.|\b))"
    r"(?: ?[:=] *| ?[)-]? *(?=[^\W\d]))"
    r"|(?<!\S)(\d{1,4}): *(?=[a-z])"
)
_ORDINALS = {"first": "1", "second": "2", "third": "3"}


@dataclass(frozen=True)
class Label:
    """The parts of a column's label.

    Attributes
    ----------
    name, unit : str
        As written; empty if absent.
    logarithm : str
        "log10", "ln", "log" if the base is not stated, or empty for linear values.
    forms : tuple of str
        The forms of the quantity that it names, such as "ASD" or "df/dM". Several are ambiguous.
    """

    name: str = ""
    unit: str = ""
    logarithm: str = ""
    forms: tuple[str, ...] = ()


@dataclass(frozen=True)
class Header:
    """The text above a table's rows.

    Attributes
    ----------
    names : tuple of str
        The labels. There may be more or fewer than columns.
    comments : str
        All other lines.
    titles : tuple of str
        Ignored content that is not marked as a comment.
    fields : tuple of str
        Candidate labels: the cells of the last comment, if it has one for each column.
    """

    names: tuple[str, ...] = ()
    comments: str = ""
    titles: tuple[str, ...] = ()
    fields: tuple[str, ...] = ()


def is_plain_name(name: str) -> bool:
    """Return whether `name` denotes no quantity, like a survey's name or a foreign word."""
    words = re.split(r"[ *]", name) + re.findall(r"[^\W\d_][^\W_]*(?:-[^\W\d_]{2,})?", name)
    return not any(
        _SYMBOL.fullmatch(word) or _QUANTITY_WORD.fullmatch(word) or _FACTOR.match(word)
        for word in words
    )


def split_logarithm(text: str) -> tuple[str, str]:
    """Split text such as "log10(h/Mpc)" into its `Label.logarithm` and the argument."""
    text = re.sub(r"[$\\]|\b(mathrm|mathcal|cal|rm|text)\b", "", text).strip()
    if not (match := _LOGARITHM.fullmatch(text)):
        return "", text
    function, argument = match[1].lower(), _strip_brackets(match[2].removeprefix("of ").strip())
    if function in ("loge", "log_e"):
        return "ln", argument
    return function if function in ("log", "ln") else "log10", argument


def parse_label(text: str) -> Label:
    """Split a label such as "log10(M [g])" into its name, unit and logarithm."""
    text = _DENSITY_RATIO.sub("f", re.sub(r"^[xy]: ", "", text[:MAX_LABEL_LENGTH]))
    outer_logarithm, text = split_logarithm(text)
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _NAME_WITH_UNIT)), None)
    if match is None:
        name = re.sub(r"[{}]|(?<=_)\{* +", "", text).strip().rstrip("_")  # LaTeX's f_{\rm PBH}
        return Label(name, "", outer_logarithm)

    stem = parse_label(_strip_brackets(match[1]))
    unit_text = _strip_brackets(_strip_brackets(match[2]).strip()).removeprefix("in ")
    inner_logarithm, unit = split_logarithm(unit_text)
    if match.re is _NAME_OVER_UNIT and unit not in ("", "1"):
        # CAMB writes k/h. Parentheses keep another divisor, as in P/P_0, from passing as a remark.
        unit = {"h": "h/Mpc", "Mpc": "1/Mpc"}.get(unit, f"({unit})")
    elif _NOT_A_UNIT.fullmatch(unit):
        unit = stem.unit
    logarithms = {outer_logarithm, inner_logarithm, stem.logarithm}
    return Label(stem.name, unit, max(logarithms - {"log", ""} or logarithms))


def find_header(
    lines_above: list[str], delimiter: Delimiter, column_indices: list[int], width: int
) -> Header:
    """Find the line of labels nearest to the rows, and any line of units below it.

    Parameters
    ----------
    lines_above : list of str
        The lines before the first row.
    delimiter : str or None
        The rows' delimiter.
    column_indices : list of int
        The indices of the columns that are not empty.
    width : int
        The number of cells in a row, including empty ones.
    """
    lines, count = _normalize_lines(lines_above, delimiter), len(column_indices)
    numbered = _parse_numbered_labels(lines, count)
    names = numbered if count > 1 and all(numbered[:2]) else []
    units = [""] * count
    comments: list[str] = []
    titles: list[str] = []
    fields: list[str] = []
    for line in reversed(lines):
        is_comment = not strip_comment(line).strip('" \t')
        is_delimited = not is_comment and delimiter is not None
        text = line if is_delimited else _LINE_PREFIX.sub("", line)
        cells, alternatives = _split_header_line(text, delimiter, width)
        if len(cells) == width > 1:
            aligned = [cells[index] for index in column_indices]
        else:
            aligned = next((row for row in alternatives if len(row) == count), [])
        words = next((row for row in alternatives if len(row) > 1), alternatives[-1])
        is_sentence = re.search(r"=|\b(vs|versus|is|are)\b", text) or any(map(is_number, words))
        prefix = _LINE_PREFIX.match(line)
        is_header = (
            (prefix and prefix["declaration"])
            or (is_delimited and len(cells) == width and not titles)
            or (not (is_comment and is_sentence) and _is_label_row(aligned))
        )

        if names or re.fullmatch(r"[\W\d]*\(2\)[\W\d]*|sep=.", text):
            pass  # above the header, a line of column numbers, or Excel's delimiter directive
        elif aligned and all(map(_is_unit_cell, aligned)):
            units = [_strip_brackets(cell) for cell in aligned]
            continue
        elif all(UNIT_PATTERN.fullmatch(word.strip("[]()")) for word in words):
            line = "".join(f"units: {word.strip('[]()')};" for word in words)
        elif aligned and is_header:
            names = aligned
            if count < width == len(cells):
                titles += [f"{c}, an empty column" for c in cells if c and c not in aligned]
            continue
        elif not is_sentence and 2 * sum(map(_is_name, words)) + is_delimited > len(words) > 1:
            names = _merge_surplus_words(words, count)
            continue
        elif not is_sentence and not comments:
            fields = aligned
        comments.append(line)
        if not is_comment:
            titles.append(line.strip(",; \t"))

    if not names and count == 2:  # a comment may define only one of the two columns
        definitions = [line for line in lines if re.search(r"(?i)\bcol(umn)?\b", line)]
        numbered = _parse_numbered_labels(definitions, count)
        names = numbered if any(numbered) else []
    if any(units) and len(names) in (0, count):
        pairs = zip(names or [""] * count, units, strict=True)
        names = [f"{n.removesuffix(f' [{u}]')} [{u}]" if u.strip("-") else n for n, u in pairs]
    return Header(tuple(names), "\n".join(comments[::-1]), tuple(titles[::-1]), tuple(fields))


def _strip_brackets(text: str) -> str:
    return text[1:-1] if re.fullmatch(_BRACKETS, text) else text


def _is_unit_cell(cell: str) -> bool:
    return bool(UNIT_PATTERN.fullmatch(cell) or re.fullmatch(_BRACKETS, cell))


def _is_symbol(cell: str) -> bool:
    label = parse_label(cell)
    has_unit = label.unit and UNIT_PATTERN.fullmatch(label.unit) and label.name.count(" ") < 3
    return bool(_SYMBOL.fullmatch(label.name) or has_unit or label.logarithm)


def _is_name(cell: str) -> bool:
    name = parse_label(cell).name
    is_word = _QUANTITY_WORD.fullmatch(name) or _QUANTITY_WORD.fullmatch(name.partition("_")[0])
    return _is_symbol(cell) or bool(is_word or (len(name) > 1 and UNIT_PATTERN.fullmatch(name)))


def _is_label_row(cells: list[str]) -> bool:
    return any(map(_is_symbol, cells)) or all(map(_is_name, cells))


def _normalize_lines(lines: list[str], delimiter: Delimiter) -> list[str]:
    """Return the last lines that have content, without URLs and with "d ln M" as one word."""
    lines = [re.sub(r"\[?https?://\S+", "link", line[:20_000]) for line in lines[-200:]]
    lines = [re.sub(r"(?i)/ ?d ?(ln|log_?(?:10)?) ?(?=m)", r"/d\1", line) for line in lines]
    if delimiter:  # a leading % in a row of units starts no comment
        lines = [re.sub(r'^"?%"?(?=[,;|])', "[%]", line) for line in lines]
    return [line for line in lines if re.search(r"[\w%]", _LINE_PREFIX.sub("", line))]


def _split_header_line(
    text: str, delimiter: Delimiter, width: int
) -> tuple[list[str], list[list[str]]]:
    """Split a line like the rows, and alternatively at punctuation, wide gaps and labels."""
    cells = split_cells(text, delimiter or "\t")
    while len(cells) > width and not cells[-1]:
        cells.pop()
    splits = re.split(r"[,;](?![^\[(]*[\])])", text), re.split(r"\s\s+|\t", text)
    stripped = ((c.strip(" \t\"',;|") for c in row) for row in (*splits, _LABEL.findall(text)))
    return cells, [list(filter(None, row)) for row in stripped]


def _merge_surplus_words(cells: list[str], count: int) -> list[str]:
    """Drop trailing phrases ("M, f, from Fig. 3"), or join a phrase ("M [g] upper limit on f")."""
    if len(cells) > count and all(" " in cell and not _is_name(cell) for cell in cells[count:]):
        return cells[:count]
    return [cells[0], " ".join(cells[1:])] if count == 2 and not _is_symbol(cells[1]) else cells


def _parse_numbered_labels(lines: list[str], count: int) -> list[str]:
    """Return `count` labels from text such as "column 1: k", "2nd Col: P" or CLASS's "1:k"."""
    labels = {}
    for line in lines:
        for *groups, label in batched(_COLUMN_NUMBER.split(line)[1:], 4, strict=True):
            ordinal = next(filter(None, groups)).lower()
            number = int(re.sub(r"\D", "", _ORDINALS.get(ordinal, ordinal)))
            labels[number] = re.sub(
                r"^((is|holds|gives|the) )+|,? and( the)?$", "", label.strip(" ,;.\t")
            )
    return [labels.get(number, "") for number in range(1, count + 1)]
