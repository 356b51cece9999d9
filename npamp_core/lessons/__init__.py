"""The lessons. Each module has a `run`, which computes, and a `present`, which explains.

Every draw is seeded, so a lesson's controls decide all that it shows.
"""
