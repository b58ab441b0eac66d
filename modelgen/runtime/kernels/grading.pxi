# Where a fractional run needs steps shorter than its full one.


cdef inline double longest_delay(const Run* run) noexcept nogil:
    cdef double length = 0
    cdef Py_ssize_t j
    for j in range(DELAYS):
        length = larger(length, run.delays[j])
    return length


cdef double grading_length(const Run* run) noexcept nogil:
    cdef double length = smaller(longest_delay(run) or INFINITY, run.batch.end)
    cdef Py_ssize_t j
    for j in range(PULSES):
        length = smaller(length, 0.5*run.batch.pulses[2*(PULSES*run.index + j)])
    return larger(length/16, 8*run.settings.max_step)


cdef inline double step_on(const Run* run, const double* record) noexcept nogil:
    # A segment of the history that is narrow holds a feature, and gets its share of the steps.
    # Parabolas are steps of a fractional run, or lie beside a jump.
    cdef double full = run.settings.max_step, length = smaller(longest_delay(run), run.batch.end)
    cdef Py_ssize_t i
    for i in range(HEADER + 3*STATES, HEADER + TERMS*STATES):
        if record[i] != 0:
            return full*larger(32/(record[INVERSE_WIDTH]*length), 1e-12)
    return INFINITY


cdef double shortest_on_history(const Run* run) noexcept nogil:
    cdef double step = INFINITY
    cdef Py_ssize_t index
    for index in range(run.past.count):
        step = smaller(step, step_on(run, segment(&run.past, index)))
    return step


cdef double fit_to_history(const Run* run, double step) noexcept nogil:
    # Halves the step until it suits each segment that it reads.
    cdef const double* record
    cdef double allowed, distance, least = 64*resolution(run.t)
    cdef Py_ssize_t j, index
    for j in range(DELAYS):
        index = locate(&run.past, run.cursor[j], run.past.count - 1, run.t - run.delays[j])
        while index < run.settings.segment_count:
            record = segment(&run.past, index)
            distance = (record[START] + run.delays[j]) - run.t
            if distance >= step:
                break
            allowed = larger(larger(distance, step_on(run, record)), least)
            while step > allowed > 0:
                step *= 0.5
            index += 1
    return step
