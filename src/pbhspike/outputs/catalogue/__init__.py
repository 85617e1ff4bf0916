"""Declarations of every table and figure that the workflow writes."""
