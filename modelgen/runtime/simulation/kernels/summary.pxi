# Mean, extrema and period of one channel, from the dense output as the run goes.
# runtime/sweeps/summary.py reads the same records.

cdef double PEAKS_REPEAT = 1e-3  # of the swing: peaks that differ by less are those of one cycle

cdef enum:
    INTEGRAL = 0
    LOWEST = 1  # and the next: in the first and the second half of the window
    HIGHEST = 3
    PERIOD = 5
    SLOPE = 6
    PEAK_COUNT = 7
    TROUGH_COUNT = 8
    KEPT = 32  # the latest extrema are kept
    PEAKS = 9
    TROUGHS = PEAKS + KEPT
    PEAK_TIMES = TROUGHS + KEPT
    SUMMARY = PEAK_TIMES + KEPT


cdef void open_summary(double* summary) noexcept nogil:
    memset(summary, 0, SUMMARY*sizeof(double))
    summary[LOWEST] = summary[LOWEST + 1] = INFINITY
    summary[HIGHEST] = summary[HIGHEST + 1] = -INFINITY


cdef inline double slope_at(const double* c, Py_ssize_t gap, double theta) noexcept nogil:
    cdef double value = c[7*gap], slope = 0
    cdef int term
    for term in range(6, -1, -1):
        slope = slope*(1 - theta) - value if term & 1 else slope*theta + value
        value = c[term*gap] + value*(1 - theta if term & 1 else theta)
    return slope


cdef inline void note_value(double* summary, bint late, double value) noexcept nogil:
    summary[LOWEST + late] = smaller(summary[LOWEST + late], value)
    summary[HIGHEST + late] = larger(summary[HIGHEST + late], value)


cdef double turning_point(
    const double* c, Py_ssize_t gap, double a, double slope_a, double b, double slope_b
) noexcept nogil:
    cdef double theta = a, slope
    for _ in range(5):
        theta = a + (b - a)*slope_a/(slope_a - slope_b)
        slope = slope_at(c, gap, theta)
        if (slope > 0) == (slope_a > 0):
            a, slope_a = theta, slope
        else:
            b, slope_b = theta, slope
    return theta


cdef void add_to_summary(
    double* summary, const double* record, const double* c, Py_ssize_t gap,
    double since, double halfway,
) noexcept nogil:
    cdef double width = 1/record[INVERSE_WIDTH]
    cdef double first = larger(0, (since - record[START])*record[INVERSE_WIDTH])
    cdef double spacing = (1 - first)/4, theta, slope, value, time, boole
    cdef double before = summary[SLOPE]
    cdef Py_ssize_t sample, slot
    cdef double values[8]
    cdef double slopes[8]
    for sample in range(8):  # five are needed, and eight fill a vector
        theta = first + <int>sample*spacing
        values[sample], slopes[sample] = interpolate(c, gap, theta), slope_at(c, gap, theta)
    for sample in range(5):
        theta, value, slope = first + sample*spacing, values[sample], slopes[sample]
        boole = 12 if sample == 2 else 32 if sample & 1 else 7
        summary[INTEGRAL] += boole*value*spacing*width/22.5
        note_value(summary, record[START] + theta*width >= halfway, value)
        if before != 0 and (slope > 0) != (before > 0):
            if sample:
                theta = turning_point(c, gap, theta - spacing, before, theta, slope)
            value, time = interpolate(c, gap, theta), record[START] + theta*width
            note_value(summary, time >= halfway, value)
            if before > 0:
                slot = <Py_ssize_t>summary[PEAK_COUNT] % KEPT
                summary[PEAKS + slot], summary[PEAK_TIMES + slot] = value, time
                summary[PEAK_COUNT] += 1
            else:
                summary[TROUGHS + <Py_ssize_t>summary[TROUGH_COUNT] % KEPT] = value
                summary[TROUGH_COUNT] += 1
        before = slope
    summary[SLOPE] = before


cdef void close_summary(double* summary) noexcept nogil:
    # A cycle may have several peaks: it has the fewest after which their heights repeat.
    cdef Py_ssize_t last = <Py_ssize_t>summary[PEAK_COUNT] - 1
    cdef Py_ssize_t gaps = last if last < KEPT else KEPT - 1
    cdef Py_ssize_t per_cycle = 1, trial, back, cycles
    cdef double mismatch, earlier, single = 0
    cdef double swing = summary[HIGHEST + 1] - summary[LOWEST + 1]
    for trial in range(1, (gaps + 1)//2 + 1):
        mismatch = 0
        for back in range(last - trial + 1, last + 1):
            earlier = summary[PEAKS + (back - trial) % KEPT]
            mismatch = larger(mismatch, fabs(summary[PEAKS + back % KEPT] - earlier))
        if trial == 1:
            single = mismatch
        if mismatch <= PEAKS_REPEAT*swing and (trial == 1 or mismatch < 0.1*single):
            per_cycle = trial
            break
    if gaps >= 1:
        cycles = gaps // per_cycle
        back = last - cycles*per_cycle
        summary[PERIOD] = (
            summary[PEAK_TIMES + last % KEPT] - summary[PEAK_TIMES + back % KEPT]
        ) / cycles
