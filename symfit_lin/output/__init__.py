"""Text, HTML, LaTeX and JSON of a finished result."""
