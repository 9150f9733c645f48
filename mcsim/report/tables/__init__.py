"""Scores in rows and columns, as text, Markdown, LaTeX, HTML or CSV."""
