"""Figures, HTML, workbook and terminal views of results."""
