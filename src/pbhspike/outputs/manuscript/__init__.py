"""The manuscript build: from LaTeX sources and result tables to a PDF and an arXiv archive."""
