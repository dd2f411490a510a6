"""Reading a search's sparse table without its kernel."""

from scipy.sparse import csr_array


def hits_of(directions, point):
    """Return the chance that a pencil at a point is no miss for each point."""
    starts, columns, values, scratch = directions.within_3db
    return csr_array((values, columns, starts), (len(scratch),) * 2)[[point]].toarray()[0]
