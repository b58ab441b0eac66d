# Cosine (Neumann) and sine (Dirichlet) transforms on cells + 1 equally spaced points.
# Each is its own inverse but for a factor, so one routine serves both directions.

cdef double ZERO_OF_A_WAVE = 1e-9  # far above the rounding of sin(pi), and below other entries

cdef enum:
    PADDING = 72  # arrays a power of two apart would evict each other from the cache
    FEW_CELLS = 16  # up to here a matrix is quicker than the FFT
    ROW = 24  # of that matrix: its points, rounded up to whole vectors

cdef extern from *:
    # Pointers that overlap no other argument. Without the promise the FFT does not vectorise.
    ctypedef double* Output "double* __restrict"
    ctypedef const double* Input "const double* __restrict"

cdef struct Transform:
    Py_ssize_t cells  # a power of two
    bint odd
    double* table  # the cosines and sines of the unpacking, then of each pass
    double* scratch
    void* block  # holds the scratch
    double matrix[(FEW_CELLS + 1)*ROW]


cdef void fill_matrix(Transform* transform) noexcept nogil:
    cdef Py_ssize_t cells = transform.cells, row, i
    cdef double angle, entry
    for row in range(cells + 1):
        for i in range(cells + 1):
            angle = M_PI*(row*i % (2*cells))/cells
            entry = sin(angle) if transform.odd else cos(angle)
            entry = 0.0 if fabs(entry) < ZERO_OF_A_WAVE else entry
            transform.matrix[row*ROW + i] = 0.5*entry if row % cells == 0 else entry


cdef bint open_transform(Transform* transform, Py_ssize_t cells, bint odd) noexcept nogil:
    cdef Py_ssize_t groups = cells//4, i, multiple
    cdef double angle
    cdef double* turns = <double*>calloc(4*cells, sizeof(double))
    transform.cells, transform.odd, transform.table = cells, odd, turns
    transform.block = calloc(4*(cells + PADDING) + 8, sizeof(double))
    if turns == NULL or transform.block == NULL:
        return False
    transform.scratch = <double*>aligned(transform.block)
    for i in range(cells):
        turns[i], turns[cells + i] = cos(M_PI*i/cells), -sin(M_PI*i/cells)
    if cells <= FEW_CELLS:
        fill_matrix(transform)
    turns += 2*cells
    while groups:
        for multiple in range(1, 4):
            for i in range(groups):
                angle = -0.5*M_PI*i*multiple/groups
                turns[i], turns[groups + i] = cos(angle), sin(angle)
            turns += 2*groups
        groups //= 4
    return True


cdef void close_transform(Transform* transform) noexcept nogil:
    free(transform.table)
    free(transform.block)


cdef inline void butterflies(
    Input re, Input im, Output new_re, Output new_im, Input turns, Py_ssize_t groups,
    Py_ssize_t span,
) noexcept nogil:
    # One radix-4 pass of Stockham's FFT of length 4*groups*span.
    cdef Py_ssize_t g, i, a, b, n = groups*span
    cdef double sum_re, sum_im, gap_re, gap_im, odd_re, odd_im, turn_re, turn_im, x, y
    for g in range(groups):
        for i in range(span):
            a, b = g*span + i, 4*g*span + i
            sum_re, sum_im = re[a] + re[a + 2*n], im[a] + im[a + 2*n]
            gap_re, gap_im = re[a] - re[a + 2*n], im[a] - im[a + 2*n]
            odd_re, odd_im = re[a + n] + re[a + 3*n], im[a + n] + im[a + 3*n]
            turn_re, turn_im = im[a + n] - im[a + 3*n], re[a + 3*n] - re[a + n]
            new_re[b], new_im[b] = sum_re + odd_re, sum_im + odd_im
            x, y = gap_re + turn_re, gap_im + turn_im
            new_re[b + span] = x*turns[g] - y*turns[groups + g]
            new_im[b + span] = x*turns[groups + g] + y*turns[g]
            x, y = sum_re - odd_re, sum_im - odd_im
            new_re[b + 2*span] = x*turns[2*groups + g] - y*turns[3*groups + g]
            new_im[b + 2*span] = x*turns[3*groups + g] + y*turns[2*groups + g]
            x, y = gap_re - turn_re, gap_im - turn_im
            new_re[b + 3*span] = x*turns[4*groups + g] - y*turns[5*groups + g]
            new_im[b + 3*span] = x*turns[5*groups + g] + y*turns[4*groups + g]


cdef void fft_pass(
    Input re, Input im, Output new_re, Output new_im, Input turns, Py_ssize_t groups,
    Py_ssize_t span,
) noexcept nogil:
    # Short spans are spelled out, so that the compiler lays their loops out for them.
    if span == 1:
        butterflies(re, im, new_re, new_im, turns, groups, 1)
    elif span == 4:
        butterflies(re, im, new_re, new_im, turns, groups, 4)
    elif span == 16:
        butterflies(re, im, new_re, new_im, turns, groups, 16)
    elif span == 64:
        butterflies(re, im, new_re, new_im, turns, groups, 64)
    elif span == 256:
        butterflies(re, im, new_re, new_im, turns, groups, 256)
    else:
        butterflies(re, im, new_re, new_im, turns, groups, span)


cdef void last_pass(Output low, Output high, Py_ssize_t half) noexcept nogil:
    # Radix 2, where the length is not a power of four.
    cdef Py_ssize_t i
    for i in range(half):
        low[i], high[i] = low[i] + high[i], low[i] - high[i]


cdef void pack(Input source, Output re, Output im, Py_ssize_t cells, double parity) noexcept nogil:
    # The signal, extended by its symmetry, with its even samples as real parts and its odd ones as
    # imaginary parts. That halves the length, and keeps each state's rounding errors to itself.
    cdef Py_ssize_t half = cells//2, i
    for i in range(half):
        re[i], im[i] = source[2*i], source[2*i + 1]
    re[half] = source[cells]
    for i in range(1, half):
        re[half + i] = parity*re[half - i]
    for i in range(half):
        im[half + i] = parity*im[half - 1 - i]
    if parity < 0:
        re[0] = re[half] = 0


cdef void unpack(
    Input re, Input im, Input turns, Output target, Py_ssize_t cells, bint odd, double factor
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double a, b, c, d
    target[0] = 0 if odd else 0.5*factor*(re[0] + im[0])
    target[cells] = 0 if odd else 0.5*factor*(re[0] - im[0])
    for i in range(1, cells):
        a, b = re[i] + re[cells - i], im[i] - im[cells - i]
        c, d = im[i] + im[cells - i], re[cells - i] - re[i]
        target[i] = 0.25*factor*(
            -(b + turns[i]*d + turns[cells + i]*c) if odd else a + turns[i]*c - turns[cells + i]*d
        )


cdef void by_fft(
    const Transform* transform, const double* source, double* target, double factor
) noexcept nogil:
    cdef Py_ssize_t cells = transform.cells, span = 1, groups = cells//4, part
    cdef double* data = transform.scratch
    cdef double* other = data + 2*cells + 2*PADDING
    cdef const double* turns = transform.table + 2*cells
    pack(source, data, data + cells + PADDING, cells, -1.0 if transform.odd else 1.0)
    while groups:
        fft_pass(data, data + cells + PADDING, other, other + cells + PADDING, turns, groups, span)
        data, other = other, data
        turns, groups, span = turns + 6*groups, groups//4, 4*span
    for part in range(2 if span < cells else 0):
        last_pass(data + part*(cells + PADDING), data + part*(cells + PADDING) + span, span)
    unpack(data, data + cells + PADDING, transform.table, target, cells, transform.odd, factor)


cdef inline void by_matrix(
    const Transform* transform, const double* source, double* target, double factor,
    Py_ssize_t cells,
) noexcept nogil:
    # With one value taken out, a level state and its spectrum are exact, as they are by the FFT.
    cdef double level = 0.0 if transform.odd else source[1]
    cdef Py_ssize_t skipped = 1 if transform.odd else 0  # a rate may be NaN at a held end
    cdef double sums[ROW]
    cdef Py_ssize_t row, i
    for i in range(cells + 8):
        sums[i] = 0
    for row in range(skipped, cells + 1 - skipped):
        for i in range(cells + 8):
            sums[i] += (source[row] - level)*transform.matrix[row*ROW + i]
    for i in range(cells + 1):
        target[i] = factor*sums[i]
    target[0] += factor*cells*level


cdef void apply_transform(
    const Transform* transform, const double* source, double* target, double factor
) noexcept nogil:
    # Of one state. The target may be the source.
    if transform.cells > FEW_CELLS:
        by_fft(transform, source, target, factor)
    elif transform.cells == FEW_CELLS:
        by_matrix(transform, source, target, factor, FEW_CELLS)
    else:
        by_matrix(transform, source, target, factor, 8)
