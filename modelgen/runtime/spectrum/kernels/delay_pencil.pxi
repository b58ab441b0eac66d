# The matrix as a polynomial in 1/mu, a power of which multiplies each term, at one frequency.
#
# mu^degree * det is a polynomial, whose zeros Aberth's method finds all at once. Its Weierstrass
# corrections W confirm them: discs of the radius degree*|W| round the points hold all the zeros.

cdef double ZERO_CONVERGED = 1e-7  # of the gap to the next zero; the step then taken squares it
cdef double ZERO_ROUNDING = 4e-15
cdef double DISC_CLEARANCE = 0.05  # a disc's radius, over its distance from the unit circle
cdef double COARSEST_ZERO = 1e-4  # a correction, over that distance
cdef double CROWDED = 1e-3  # a gap, over the way still to go: the points then only repel each other
cdef double SMALLEST_ZERO = 1e-5  # nearer to 0 the powers may overflow
cdef double BESIDE_A_ZERO = 1e-6
cdef double ASKEW = 0.7  # radians; keeps guesses off the lines of a real polynomial's symmetry

cdef enum:
    FEWEST_SWEEPS = 40
    HIGHEST_HARMONIC = 1000

cdef struct Zero:
    Complex mu
    bint settled


cdef int take_frequency(Determinant d, harmonics, double omega) except -1:
    cdef list powers = as_complex(harmonics, d.term_count)
    cdef int t
    take_factors(d, from_parts(0, omega))
    for t in range(d.term_count):
        d.terms[t].plain = d.terms[t].factor
        d.terms[t].harmonic = <int>lesser(greater((<Complex>powers[t]).real, 0), HIGHEST_HARMONIC)
    return 0


cdef bint evaluate_pencil(Determinant d, Complex z, bint by_s) noexcept:
    # At mu = 1/z. The slope is by s, or else by log mu.
    cdef Complex power
    cdef Term* term
    cdef int t
    for t in range(d.term_count):
        term, power = &d.terms[t], 1
        for _ in range(term.harmonic):
            power *= z
        term.factor.value = term.plain.value*power
        term.factor.slope = (
            term.plain.slope*power if by_s else scaled(term.factor.value, -term.harmonic)
        )
    assemble(d, by_s)
    return factorise(d, True)


cdef bint improve_zero(Determinant d, Zero* zeros, int degree, int at, double leading) noexcept:
    # One step for one point. False if it has left the numbers.
    cdef Complex mu = zeros[at].mu, z = reciprocal(mu), repulsion = 0, apart, step
    cdef double size = modulus(mu), gap = size*size, product = 1, log_product = 0, square, error
    cdef bint regular = evaluate_pencil(d, z, False)
    cdef int other
    for other in range(degree):
        if other != at:
            apart = mu - zeros[other].mu
            square = squared_size(apart)
            repulsion += scaled(apart.conjugate(), 1/square)
            gap, product = lesser(gap, square), product*square
            if not 1/WIDEST_MANTISSA < product < WIDEST_MANTISSA:
                log_product, product = log_product + log(product), 1
    gap, log_product = sqrt(gap), (log_product + log(product))/2
    if not regular:
        zeros[at].settled = True
        return gap > ZERO_CONVERGED*size  # or two points may have met at one simple zero
    step = reciprocal((d.log_slope + degree)*z - repulsion)
    error = exp(degree*log(size) + log_modulus(d) - leading - log_product)
    error = greater(modulus(step), error)
    if size + degree*error <= DISC_CLEARANCE:
        # It stays, or the points at a multiple zero at 0 would crowd further with every guess.
        zeros[at].settled = True
        return True
    zeros[at].settled = (
        error <= greater(ZERO_CONVERGED*gap, ZERO_ROUNDING*size)
        or error <= lesser(DISC_CLEARANCE/degree, COARSEST_ZERO)*fabs(size - 1)
    )
    if not zeros[at].settled and gap < CROWDED*lesser(error, size):
        step = scaled(exponential(from_parts(0, ASKEW + at)), sqrt(gap*lesser(error, size)))
    mu -= step
    if modulus(mu) < SMALLEST_ZERO:
        mu = scaled(exponential(from_parts(0, ASKEW + at)), SMALLEST_ZERO)
    zeros[at].mu = mu
    return is_finite(mu)


cdef void start_on_a_circle(Determinant d, Zero* zeros, int degree, double leading) noexcept:
    cdef double log_radius
    cdef int at
    evaluate_pencil(d, exponential(from_parts(0, ASKEW)), False)
    log_radius = greater((log_modulus(d) - leading)/degree, 0)
    for at in range(degree):
        zeros[at].mu = exponential(from_parts(log_radius, (2*M_PI*at + ASKEW)/degree))


def pencil_zeros(Determinant d not None, harmonics, double omega, int degree, guesses):
    """Every mu at which the matrix is singular, or None if they do not settle.

    `guesses` may be None. A zero is the more exact the nearer it lies to the unit circle.
    """
    cdef list starts = None if guesses is None else as_complex(guesses, degree)
    cdef Zero* zeros
    cdef double leading
    cdef int at, waiting = degree
    if not 0 < degree <= MOST_STATES:
        raise ValueError("the degree is out of range")
    PyErr_CheckSignals()
    take_frequency(d, harmonics, omega)
    if not evaluate_pencil(d, 0, False):
        return None
    leading, zeros = log_modulus(d), <Zero*>allocated(degree, sizeof(Zero))
    try:
        if starts is None:
            start_on_a_circle(d, zeros, degree, leading)
        else:
            for at in range(degree):
                zeros[at].mu = starts[at]
        for _ in range(FEWEST_SWEEPS + 2*degree):
            for at in range(degree):
                if not zeros[at].settled:
                    if not improve_zero(d, zeros, degree, at, leading):
                        return None
                    waiting -= zeros[at].settled
            if not waiting:
                return [zeros[at].mu for at in range(degree)]
        return None
    finally:
        PyMem_Free(zeros)


def pencil_drift(Determinant d not None, harmonics, double omega, Complex mu):
    """d log(mu) / ds at a zero, as `CharacteristicMatrix.speeds` takes it: from both sides."""
    cdef Complex total = 0, z, by_s
    cdef int side
    take_frequency(d, harmonics, omega)
    for side in range(-1, 2, 2):
        z = reciprocal(scaled(mu, 1 + side*BESIDE_A_ZERO/d.size))
        evaluate_pencil(d, z, True)
        by_s = d.log_slope
        evaluate_pencil(d, z, False)
        total -= by_s*reciprocal(d.log_slope)
    return scaled(total, 0.5)
