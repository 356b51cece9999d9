"""The Learn page: each lesson's words and controls, and the way from one to the next."""
