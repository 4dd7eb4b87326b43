"""Figures, the HTML report and the local web page."""
