# Solves with the sparse factorisation, for many right-hand sides at once.

cdef inline void subtract_row(Complex* row, const Complex* other, Complex by, int width) noexcept:
    cdef double* to = <double*>row
    cdef const double* source = <const double*>other
    cdef double real, imag
    cdef int at
    for at in range(width):
        real, imag = source[2*at], source[2*at + 1]
        to[2*at] -= by.real*real - by.imag*imag
        to[2*at + 1] -= by.real*imag + by.imag*real


cdef void substitute(Determinant d, Complex* sides, Complex* solution, Py_ssize_t width) noexcept:
    cdef State* states = d.states
    cdef Complex* pivot_row
    cdef Complex* known
    cdef Complex inverse
    cdef int k, at, end = d.upper_count
    for k in range(d.size):
        pivot_row = sides + width*states[states[k].row_here].index
        for at in range(states[k].first_multiplier, states[k + 1].first_multiplier):
            subtract_row(
                sides + width*states[d.multiplier_rows[at]].index, pivot_row,
                d.multipliers[at].value, width,
            )
    for k in range(d.size - 1, -1, -1):
        pivot_row = sides + width*states[states[k].row_here].index
        known, inverse = solution + width*states[k].index, reciprocal(states[k].pivot)
        for at in range(width):
            known[at] = pivot_row[at]*inverse
        while end and d.upper[end - 1].column == k:
            end -= 1
            subtract_row(
                sides + width*states[d.upper[end].row].index, known, d.upper[end].value, width
            )


def solve(Determinant d not None, Complex s, sides, solution):
    """Sets `solution` to M(s)^-1 @ sides, and overwrites `sides`. False if M(s) is singular.

    Both are complex arrays by rows, seen as doubles.
    """
    cdef Buffers buffers
    cdef double* given
    cdef double* found
    cdef Py_ssize_t width
    take_factors(d, s)
    buffers.count = 0
    try:
        given = borrow(&buffers, sides, -1, True)
        width = buffers.length//(2*d.size)
        if width > MOST_STATES:
            raise ValueError("there are too many right-hand sides")
        found = borrow(&buffers, solution, buffers.length, True)
        d.upper = <Upper*>PyMem_Malloc(<size_t>d.size*d.size//2*sizeof(Upper))
        if d.upper == NULL:
            raise MemoryError()
        d.upper_count = 0
        assemble(d, True)
        if not factorise(d, True):
            return False
        substitute(d, <Complex*>given, <Complex*>found, width)
        return True
    finally:
        PyMem_Free(d.upper)
        d.upper = NULL
        give_back(&buffers)
