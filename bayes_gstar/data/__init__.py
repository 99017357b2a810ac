"""Panels, their calendars and transforms, and the shipped data sets."""
