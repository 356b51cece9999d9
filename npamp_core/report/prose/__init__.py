"""Sentences that the pages, the report and the command share."""
