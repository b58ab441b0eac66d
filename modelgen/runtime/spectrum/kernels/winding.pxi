# How far the determinant turns along a path, each piece of which is split until there is no doubt.

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport ceil

cdef double LONGEST_REACH = 1.5  # of a piece, in distances to the nearest root as its ends see it
cdef double LARGEST_SURPRISE = 0.3  # in the logarithm, against what the ends' slopes predict
cdef double FINEST_PIECE = 1e-12  # of |s|

cdef enum:
    MOST_PARTS = 6
    DEEPEST_SPLIT = 100
    MOST_PROBES = 30_000_000

cdef struct Probe:
    Complex s
    Complex direction
    double height  # the logarithm of the modulus
    Complex slope
    double steepness

cdef struct Walk:
    double turn
    double finest  # no piece is shorter
    Py_ssize_t probes


cdef int probe(Determinant d, Complex s, Probe* found, Walk* walk) except -1:
    PyErr_CheckSignals()
    walk.probes += 1
    if not evaluate(d, s):
        return False
    found.s, found.direction, found.height = s, d.mantissa, log_modulus(d)
    found.slope, found.steepness = d.log_slope, modulus(d.log_slope)
    return isfinite(found.height) and isfinite(found.steepness) and walk.probes < MOST_PROBES


cdef int pass_over(
    Determinant d, const Probe* left, const Probe* right, int depth, Walk* walk, list passed
) except -1:
    cdef Complex width = right.s - left.s
    cdef Complex expected = scaled(width*(left.slope + right.slope), 0.5)
    cdef double length = modulus(width), reach = length*greater(left.steepness, right.steepness)
    cdef double turn = angle(right.direction*left.direction.conjugate())
    cdef Probe before = left[0], after
    cdef int part, parts
    if (
        reach <= LONGEST_REACH
        and fabs(turn - expected.imag) <= LARGEST_SURPRISE
        and fabs(right.height - left.height - expected.real) <= LARGEST_SURPRISE
    ):
        walk.turn += turn
        if passed is not None:
            passed.append(right.s)
            passed.append(right.slope)
        return True
    if not length >= FINEST_PIECE*modulus(right.s) + walk.finest or depth == DEEPEST_SPLIT:
        return False
    parts = <int>lesser(greater(ceil(reach), 2), MOST_PARTS)
    for part in range(1, parts):
        if not probe(d, left.s + scaled(width, <double>part/parts), &after, walk):
            return False
        if not pass_over(d, &before, &after, depth + 1, walk, passed):
            return False
        before = after
    return pass_over(d, &before, right, depth + 1, walk, passed)


def turn_along(Determinant d not None, path, double finest, list passed):
    """In radians; None if a root lies on the path, as far as rounding can tell.

    Unless `passed` is None, it gets each point that was passed, followed by the log-slope there.
    """
    cdef Walk walk = Walk(0, finest, 0)
    cdef Probe left, right
    cdef bint first = True
    for s in path:
        if not probe(d, s, &right, &walk):
            return None
        if not (first or pass_over(d, &left, &right, 0, &walk, passed)):
            return None
        left, first = right, False
    return walk.turn
