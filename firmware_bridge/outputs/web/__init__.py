"""--web: the live page, and the server behind it."""
