"""Angular momentum of infalling shells, and their survival against capture."""
