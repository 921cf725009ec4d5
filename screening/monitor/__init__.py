"""Watches a stream's arrivals for drift. An alarm never changes a decision."""

ACTOR = "monitor"
"""Who the log says recorded the service's alarms."""
