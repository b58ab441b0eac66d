# The solution so far: a ring of polynomial segments that holds only what a delay can still reach.
# runtime/simulation/segments.py writes and reads the same records.

cdef enum:
    START = 0
    INVERSE_WIDTH = 1
    LEVEL = 2  # how many delays ago the discontinuity at START arose; SMOOTH if there is none
    HEADER = 3
    SMOOTH = 99

cdef struct Past:
    double* records
    Py_ssize_t channels
    Py_ssize_t stride
    Py_ssize_t capacity  # a power of two
    Py_ssize_t first
    Py_ssize_t count  # segment `count` is free: the step under way is written there


cdef inline double* segment(const Past* past, Py_ssize_t index) noexcept nogil:
    return past.records + (index & (past.capacity - 1))*past.stride


cdef inline double interpolate(const double* c, Py_ssize_t gap, double theta) noexcept nogil:
    # Hairer's nested form, which is exact at both ends. Successive terms are `gap` apart.
    cdef double rest = 1.0 - theta
    return c[0] + theta*(c[gap] + rest*(c[2*gap] + theta*(c[3*gap] + rest*(
        c[4*gap] + theta*(c[5*gap] + rest*(c[6*gap] + theta*c[7*gap]))))))


cdef inline Py_ssize_t locate(
    const Past* past, Py_ssize_t index, Py_ssize_t last, double time
) noexcept nogil:
    # The segment that holds `time`, searching forward from `index` as far as `last`.
    if index < past.first:
        index = past.first
    while index < last and segment(past, index + 1)[START] <= time:
        index += 1
    return index


cdef bint resize(Past* past, Py_ssize_t capacity) noexcept nogil:
    cdef Py_ssize_t index
    cdef double* records = <double*>calloc(capacity, past.stride*sizeof(double))
    if records == NULL:
        return False
    for index in range(past.first, past.count):
        memcpy(
            records + (index & (capacity - 1))*past.stride, segment(past, index),
            past.stride*sizeof(double),
        )
    free(past.records)
    past.records, past.capacity = records, capacity
    return True


cdef inline bint commit(Past* past, double oldest_needed) noexcept nogil:
    # Keep the step just written, and free a place for the next. False if memory has run out.
    past.count += 1
    if past.count - past.first < past.capacity:
        return True
    if segment(past, past.first + 1)[START] < oldest_needed:
        past.first += 1
        return True
    return past.capacity*past.stride < 500_000_000 and resize(past, 2*past.capacity)
