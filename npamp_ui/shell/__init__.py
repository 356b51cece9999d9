"""What every page runs in: the router, links, jobs, start-up and privacy."""
