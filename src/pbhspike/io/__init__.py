"""Readers and writers of users' input files and of stored results."""
