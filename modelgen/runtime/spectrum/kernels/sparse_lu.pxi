# The determinant and the slope of its logarithm, from one sparse LU factorisation.
#
# Every number carries its derivative through the elimination, which costs three products for one.
# The trace of a solve would cost one substitution for each column. Columns are eliminated from the
# left (Gilbert and Peierls 1988), and U is kept only for a solve.

from libc.math cimport M_LN2, frexp, ldexp

cdef extern from *:
    """
    typedef double Lanes __attribute__((vector_size(32), aligned(8), may_alias));
    #define lanes(a, b, c, d) ((Lanes){a, b, c, d})
    """
    ctypedef double Lanes  # the four doubles of a dual, which one instruction works on
    Lanes lanes(double, double, double, double)
    int lowest_bit "__builtin_ctzll"(unsigned long long) nogil

cdef double WIDEST_MANTISSA = 1e30  # leaves room for the next pivot


cdef inline void mark(Bits* filled, unsigned place) noexcept:
    filled[place//64] |= (<Bits>1) << (place % 64)


cdef inline int take_lowest(Bits* filled, int* word, int words) noexcept:
    # Unmarks the lowest place, which is in `word` or later. -1 if there is none.
    cdef Bits bits
    while not filled[word[0]]:
        word[0] += 1
        if word[0] == words:
            return -1
    bits = filled[word[0]]
    filled[word[0]] = bits & (bits - 1)
    return 64*word[0] + lowest_bit(bits)


cdef inline void subtract_multiples(
    Dual* column, const Dual* multipliers, const int* rows, int count, Dual above
) noexcept:
    # A product of duals is a real 4 by 4 matrix times a vector.
    cdef double a = above.value.real, b = above.value.imag
    cdef double c = above.slope.real, d = above.slope.imag
    cdef Lanes first = lanes(a, b, c, d), second = lanes(-b, a, -d, c)
    cdef Lanes third = lanes(0, 0, a, b), fourth = lanes(0, 0, -b, a)
    cdef const double* by
    cdef int at
    for at in range(count):
        by = <const double*>&multipliers[at]
        (<Lanes*>column)[rows[at]] -= first*by[0] + second*by[1] + third*by[2] + fourth*by[3]


cdef inline int reduce_column(Determinant d, int k, int* candidates) noexcept:
    # Subtracts the earlier columns. Returns how many rows are left, and lists them.
    cdef State* states = d.states
    cdef Dual* column = d.column
    cdef int at, row, first, last, place, count = 0, word = 0, words = (d.size + 63)//64
    cdef bint full = False
    for at in range(states[k].first_cell, states[k + 1].first_cell):
        column[d.cells[at].row] = d.cells[at].value
        mark(d.filled, states[d.cells[at].row].place)
    while True:
        place = take_lowest(d.filled, &word, words)
        if place < 0:
            return count
        row = states[place].row_here
        if place >= k:
            candidates[count] = row
            count += 1
            continue
        if d.upper != NULL:
            d.upper[d.upper_count] = Upper(row, k, column[row].value)
            d.upper_count += 1
        first, last = states[place].first_multiplier, states[place + 1].first_multiplier
        subtract_multiples(
            column, d.multipliers + first, d.multiplier_rows + first, last - first, column[row]
        )
        column[row].value = column[row].slope = 0
        d.work += last - first
        if not full:
            for at in range(first, last):
                mark(d.filled, states[d.multiplier_rows[at]].place)
            full = last - first == d.size - place - 1


cdef inline void multiply_in(Determinant d, Complex pivot) noexcept:
    cdef int shift
    d.mantissa *= pivot
    if not 1/WIDEST_MANTISSA < rough_size(d.mantissa) < WIDEST_MANTISSA and is_finite(d.mantissa):
        frexp(rough_size(d.mantissa), &shift)
        d.mantissa = from_parts(ldexp(d.mantissa.real, -shift), ldexp(d.mantissa.imag, -shift))
        d.exponent += shift


cdef bint factorise(Determinant d, bint pivoting) noexcept:
    # Of the assembled cells. False if a pivot is zero; then the slope is infinite.
    cdef State* states = d.states
    cdef Dual* column = d.column
    cdef int k, place, row, best, at, last, count = 0
    cdef double largest, size
    cdef Complex inverse, ratio
    d.mantissa, d.exponent, d.log_slope, d.work = 1, 0, 0, 0
    for k in range(d.size):
        states[k].place = states[k].row_here = k
    for k in range(d.size):
        states[k].first_multiplier = count
        last = count + reduce_column(d, k, d.multiplier_rows + count)

        best, largest = states[k].row_here, 0
        for at in range(count, last if pivoting else count):
            row = d.multiplier_rows[at]
            size = rough_size(column[row].value)*states[row].weight
            if size > largest:
                best, largest = row, size
        if states[best].place != k:
            row, place = states[k].row_here, states[best].place
            states[place].row_here, states[row].place = row, place
            states[k].row_here, states[best].place = best, k
            d.mantissa = -d.mantissa

        states[k].pivot, inverse = column[best].value, reciprocal(column[best].value)
        ratio = column[best].slope*inverse
        d.log_slope += ratio
        multiply_in(d, states[k].pivot)
        for at in range(states[k].first_multiplier, last):
            row = d.multiplier_rows[at]
            if row != best:
                d.multiplier_rows[count] = row
                d.multipliers[count].value = column[row].value*inverse
                d.multipliers[count].slope = (column[row].slope - column[row].value*ratio)*inverse
                count += 1
            column[row].value = column[row].slope = 0
        if states[k].pivot == 0:
            d.mantissa, d.log_slope = 0, INFINITY
            return False
    states[d.size].first_multiplier = count
    return True


cdef inline double log_modulus(Determinant d) noexcept:
    return 0.5*log(squared_size(d.mantissa)) + M_LN2*d.exponent


cdef int evaluate(Determinant d, Complex s) except -1:
    take_factors(d, s)
    assemble(d, True)
    return factorise(d, True)


def phases(Determinant d not None, points):
    """The determinant's direction at each point; zero where it vanishes."""
    cdef list found = []
    for s in points:
        found.append(scaled(d.mantissa, 1/modulus(d.mantissa)) if evaluate(d, s) else 0)
    return found


def log_slopes(Determinant d not None, points):
    """The derivative of the determinant's logarithm at each point."""
    cdef list found = []
    for s in points:
        evaluate(d, s)
        found.append(d.log_slope)
    return found


cdef list as_complex(numbers, Py_ssize_t length):
    # A copy whose items convert without running any Python.
    cdef list plain = []
    for number in numbers:
        plain.append(<Complex>number)
    if len(plain) != length:
        raise ValueError("a list has the wrong length for this matrix")
    return plain


def change_over_slope(Determinant d not None, Complex s, factor_changes, order_changes):
    """The determinant's derivative by a parameter, over that by s."""
    cdef list factors = as_complex(factor_changes, d.term_count)
    cdef list orders = as_complex(order_changes, d.size)
    cdef Complex by_s, log_s = logarithm(s) if s != 0 else 0
    cdef int t, k
    evaluate(d, s)
    by_s = d.log_slope
    for t in range(d.term_count):
        d.terms[t].factor.slope = factors[t]
    for k in range(d.size):
        d.states[k].power.slope = <Complex>orders[d.states[k].index]*d.states[k].power.value*log_s
    assemble(d, True)
    factorise(d, True)
    return d.log_slope*reciprocal(by_s)
