"""Memory that a piece of work takes, apart from what the interpreter does meanwhile.

Now and then Python rebuilds its table of interned strings, which pathlib adds to. That is megabytes, at a moment set
by every test that ran before. It then has room for a long while, so the lesser of two tries is the work's own.
"""

import tracemalloc


def held_bytes():
    return tracemalloc.get_traced_memory()[0]


def traced(measure):
    """What `measure` returns, given that `held_bytes` works within it."""
    figures = []
    for _ in range(2):
        tracemalloc.start()
        try:
            figures.append(measure())
        finally:
            tracemalloc.stop()
    return min(figures)


def peak_bytes(work, *arguments):
    def measure():
        work(*arguments)
        return tracemalloc.get_traced_memory()[1]

    return traced(measure)
