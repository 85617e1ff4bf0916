"""Protection of users' text in tables that a spreadsheet may open."""


def escape_formula(text: str) -> str:
    """Prefix an apostrophe to text that a spreadsheet would evaluate as a formula.

    Parameters
    ----------
    text : str
        A cell that holds user-supplied text.
    """
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
