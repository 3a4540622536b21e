"""The cases of bench.py. They import the library late, so that a peer's process is its own."""
