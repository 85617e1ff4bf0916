"""The HTML report, the LaTeX exports and the text that commands print."""
