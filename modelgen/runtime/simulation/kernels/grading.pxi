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


cdef double finest_step(double full, double length, double least_ratio) noexcept nogil:
    # The step at a distance d from a discontinuity is about full*(d/length)**(2/3).
    cdef double finest = full/least_ratio
    while finest > full*larger(0.25*(full/length)*(full/length), 1e-9):
        finest *= 0.5
    return finest


cdef inline double length_between_knots(const Run* run) noexcept nogil:
    return smaller(grading_length(run), larger(run.knot - run.last_knot, 1e3*resolution(run.t)))


cdef inline double step_between_knots(const Run* run) noexcept nogil:
    # However close the points of a series are, a finer trial must take more steps between them.
    cdef double share = 4*run.settings.fineness or 1
    cdef double step = larger(share*length_between_knots(run), 64*resolution(run.t))
    return smaller(run.settings.max_step, step)


cdef inline double step_on(const Run* run, const double* record) noexcept nogil:
    # A segment of the history that is narrow holds a feature, and gets its share of the steps.
    # Parabolas are steps of a fractional run, or lie beside a jump.
    cdef double full = run.settings.max_step, length = smaller(longest_delay(run), run.batch.end)
    cdef Py_ssize_t i
    for i in range(HEADER + 3*STATES, HEADER + TERMS*STATES):
        if record[i] != 0:
            return full*larger(32/(record[INVERSE_WIDTH]*length), 1e-12)
    return INFINITY


cdef bint has_narrow_history(const Run* run) noexcept nogil:
    cdef Py_ssize_t index
    for index in range(run.past.count):
        if step_on(run, segment(&run.past, index)) < run.settings.max_step:
            return True
    return False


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


cdef double output_after(const Run* run, double time) noexcept nogil:
    # How long after `time` the next output comes, rounding apart.
    cdef Py_ssize_t low = run.outputs, high = run.batch.output_count, middle
    while low < high:
        middle = (low + high)//2
        if run.batch.times[middle] <= time + 4*resolution(time):
            low = middle + 1
        else:
            high = middle
    return run.batch.times[low] - time if low < run.batch.output_count else INFINITY


cdef double close_output(const Run* run, const double* orders, double length) noexcept nogil:
    # The distance of an output that follows this discontinuity, or an echo of it, so closely that
    # the usual grading does not serve it. Infinite if there is none.
    cdef double nearest = output_after(run, run.t), roughness = 0, distance, count
    cdef Py_ssize_t j
    for j in range(STATES):
        roughness = larger(1 - orders[j], roughness)
    if not nearest < roughness*length:
        nearest = INFINITY
    for j in range(DELAYS):
        count = 1
        while count <= smaller(run.settings.depth - run.level, SMOOTH):
            distance = output_after(run, run.t + count*run.delays[j])
            if distance < roughness*roughness*length/(4*count):
                nearest = smaller(distance, nearest)
            count += 1
    # So does the end of a narrow pulse: all trials would cross it in the same few steps.
    distance = next_stop(run) - run.t
    return smaller(distance, nearest) if distance < length/64 else nearest


cdef double fit_to_output(const Run* run, double step, double since, double close) noexcept nogil:
    # Up to a close output the steps are graded on its own scale, and beyond it they grow
    # geometrically. Their share of the distance is halved with the full step.
    cdef double share = run.settings.fineness, age = run.t - since
    cdef double allowed = share*larger(age, pow(close*age*age, 1.0/3))
    allowed = larger(larger(allowed, 0.25*share*share*share*close), 2*resolution(run.t))
    while step > allowed > 0:
        step *= 0.5
    return step
