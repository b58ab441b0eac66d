# Cosine (Neumann) and sine (Dirichlet) transforms on cells + 1 equally spaced points.
# Each is its own inverse but for a factor, so one routine serves both directions.

cdef enum:
    MOST_CELLS_BY_MATRIX = 64  # up to here a matrix product beats the FFT

cdef struct Transform:
    Py_ssize_t cells  # a power of two
    bint odd
    double* table  # the matrix, or cosines and sines
    double* scratch


cdef bint open_transform(Transform* transform, Py_ssize_t cells, bint odd) noexcept nogil:
    cdef Py_ssize_t points = cells + 1, row, column
    cdef bint dense = cells <= MOST_CELLS_BY_MATRIX
    cdef double angle
    transform.cells, transform.odd = cells, odd
    transform.table = <double*>calloc(points*points if dense else 2*cells, sizeof(double))
    transform.scratch = <double*>calloc(8*cells, sizeof(double))
    if transform.table == NULL or transform.scratch == NULL:
        return False
    if not dense:
        for row in range(cells):
            transform.table[row] = cos(M_PI*row/cells)
            transform.table[cells + row] = -sin(M_PI*row/cells)
        return True
    for row in range(points):
        for column in range(points):
            angle = M_PI*(row*column % (2*cells))/cells
            if not odd:
                transform.table[row*points + column] = cos(angle)*(1.0 if row % cells else 0.5)
            elif row % cells and column % cells:
                transform.table[row*points + column] = sin(angle)
    return True


cdef void multiply(
    const Transform* transform, const double* source, double* target, double factor
) noexcept nogil:
    # Eight outputs at a time stay in one vector register.
    cdef Py_ssize_t points = transform.cells + 1, block, row, i
    cdef double sums[8]
    cdef double last = 0
    for block in range(transform.cells//8):
        for i in range(8):
            sums[i] = 0
        for row in range(points):
            for i in range(8):
                sums[i] += source[row]*transform.table[row*points + 8*block + i]
        for i in range(8):
            target[8*block + i] = factor*sums[i]
    for row in range(points):
        last += source[row]*transform.table[row*points + transform.cells]
    target[transform.cells] = factor*last


cdef inline void butterflies(
    const double* source, double* target, Py_ssize_t cells, Py_ssize_t span, const double* table
) noexcept nogil:
    # One pass of Stockham's FFT of length 2*cells. Imaginary parts follow the real ones.
    cdef Py_ssize_t group, i, a, b, imaginary = 2*cells
    cdef double cosine, sine, real_gap, imaginary_gap
    for group in range(cells//span):
        cosine, sine = table[group*span], table[cells + group*span]
        for i in range(span):
            a, b = group*span + i, 2*group*span + i
            real_gap = source[a] - source[a + cells]
            imaginary_gap = source[imaginary + a] - source[imaginary + a + cells]
            target[b] = source[a] + source[a + cells]
            target[imaginary + b] = source[imaginary + a] + source[imaginary + a + cells]
            target[b + span] = real_gap*cosine - imaginary_gap*sine
            target[imaginary + b + span] = real_gap*sine + imaginary_gap*cosine


cdef void by_fft(
    const Transform* transform, const double* source, double* target, double factor
) noexcept nogil:
    # The even samples go in as real parts and the odd ones as imaginary parts of the signal,
    # extended by its symmetry. That halves the length, and keeps the states' rounding apart.
    cdef Py_ssize_t cells = transform.cells, half = cells//2, span = 1, i, mirror
    cdef double* data = transform.scratch
    cdef double* other = data + 2*cells
    cdef double* halved = data + 4*cells
    cdef double parity = -1.0 if transform.odd else 1.0, cosine, sine, a, b, c, d
    for i in range(half):
        data[i], data[cells + i] = source[2*i], source[2*i + 1]
        data[half + i] = parity*source[cells - 2*i]
        data[cells + half + i] = parity*source[cells - 2*i - 1]
        halved[i], halved[half + i] = transform.table[2*i], transform.table[cells + 2*i]
    if transform.odd:
        data[0] = data[half] = 0
    while span < cells:
        if span == 1:
            butterflies(data, other, half, 1, halved)
        elif span == 2:
            butterflies(data, other, half, 2, halved)
        else:
            butterflies(data, other, half, span, halved)
        data, other = other, data
        span *= 2
    target[0] = 0 if transform.odd else 0.5*factor*(data[0] + data[cells])
    target[cells] = 0 if transform.odd else 0.5*factor*(data[0] - data[cells])
    for i in range(1, cells):
        mirror, cosine, sine = cells - i, transform.table[i], transform.table[cells + i]
        a, b = data[i] + data[mirror], data[cells + i] - data[cells + mirror]
        c, d = data[cells + i] + data[cells + mirror], data[mirror] - data[i]
        target[i] = 0.25*factor*(
            -(b + cosine*d + sine*c) if transform.odd else a + cosine*c - sine*d
        )


cdef void apply_transform(
    const Transform* transform, const double* source, double* target, double factor
) noexcept nogil:
    cdef Py_ssize_t state, points = transform.cells + 1
    for state in range(STATES):
        if transform.cells <= MOST_CELLS_BY_MATRIX:
            multiply(transform, source + state*points, target + state*points, factor)
        else:
            by_fft(transform, source + state*points, target + state*points, factor)
