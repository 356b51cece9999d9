"""Gaps filled so that the filled cells make no finding."""
