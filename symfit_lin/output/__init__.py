"""Text, HTML, LaTeX, JSON and plots of a finished result."""
