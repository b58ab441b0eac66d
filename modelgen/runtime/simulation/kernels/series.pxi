# Measured inputs; see runtime/series.py. A module gets its data once, when it is loaded.

cdef struct Samples:
    const double* times
    const double* values
    Py_ssize_t count
    double density  # intervals in a unit of time, on average

cdef Samples all_samples[SERIES]
cdef list kept_arrays = []


def keep_series(list arrays):
    """Take the times and the values of each series. Runs may be reading them ever after."""
    cdef Buffers buffers
    cdef Samples samples
    cdef Py_ssize_t index
    if kept_arrays or len(arrays) != SERIES:
        raise ValueError("this kernel has its series already, or takes another number of them")
    buffers.count = 0
    for index in range(SERIES):
        times, values = arrays[index]
        kept_arrays.append((times, values))
        try:
            samples.times = borrow(&buffers, times, -1, False)
            samples.count = buffers.length
            samples.values = borrow(&buffers, values, samples.count, False)
        finally:
            give_back(&buffers)
        if samples.count < 2:
            raise ValueError("a series needs two points")
        samples.density = (samples.count - 1)/(samples.times[samples.count - 1] - samples.times[0])
        all_samples[index] = samples


cdef inline Py_ssize_t interval_of(const Samples* samples, double time) noexcept nogil:
    # The first point of the interval that holds `time`, or of the nearest one.
    cdef Py_ssize_t low = 0, high = samples.count - 1, middle
    cdef double guess = (time - samples.times[0])*samples.density
    if 0 <= guess < high:  # it is right if the spacing is even
        middle = <Py_ssize_t>guess
        if samples.times[middle] <= time <= samples.times[middle + 1]:
            return middle
    while high - low > 1:
        middle = (low + high)//2
        if samples.times[middle] <= time:
            low = middle
        else:
            high = middle
    return low


cdef inline double measured(Py_ssize_t index, double time) noexcept nogil:
    cdef const Samples* samples = &all_samples[index]
    cdef Py_ssize_t at
    cdef double share
    if not samples.count:
        return NAN
    at = interval_of(samples, time)
    share = (time - samples.times[at])/(samples.times[at + 1] - samples.times[at])
    share = 0.0 if share < 0 else 1.0 if share > 1 else share
    return (1 - share)*samples.values[at] + share*samples.values[at + 1]


cdef double knot_after(Py_ssize_t index, double rate, double shift, double after) noexcept nogil:
    # The first t beyond `after` at which rate*t + shift is one of the series' times.
    cdef const Samples* samples = &all_samples[index]
    cdef Py_ssize_t at
    cdef double knot
    if not (samples.count and fabs(rate) > 0):
        return INFINITY
    at = interval_of(samples, rate*after + shift) + (rate < 0)
    while 0 <= at < samples.count:
        knot = (samples.times[at] - shift)/rate
        if knot > after:
            return knot
        at += 1 if rate > 0 else -1
    return INFINITY
