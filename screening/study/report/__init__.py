"""A model's report: one HTML file that fetches nothing, runs nothing, and prints."""

from screening.study.report.page import report

__all__ = ["report"]
