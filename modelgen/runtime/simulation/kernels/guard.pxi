# A run whose stages must be kept from going below zero takes its step alone. So the usual step
# has no guard, and no run's arithmetic depends on whether another lane needs one.

cdef void copy_values(
    const double* source, Py_ssize_t source_gap, double* target, Py_ssize_t target_gap,
    Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        target[i*target_gap] = source[i*source_gap]


cdef void repeat_alone(Work* work, Py_ssize_t at, Work* alone) noexcept nogil:
    cdef const Model* model = work.model
    cdef Py_ssize_t states = model.states, size = STAGES*sizeof(double), lag, s
    alone.t[0], alone.step[0], alone.rtol[0] = work.t[at], work.step[at], work.rtol[at]
    copy_values(work.y + at, WIDTH, alone.y, 1, states)
    copy_values(work.atol + at, WIDTH, alone.atol, 1, states)
    copy_values(work.blur + at, WIDTH, alone.blur, 1, states)
    copy_values(work.least + at, WIDTH, alone.least, 1, states)
    copy_values(work.own + at, WIDTH, alone.own, 1, model.lags)
    copy_values(work.p + at, WIDTH, alone.p, 1, model.constants)
    for lag in range(model.lags):
        memcpy(alone.past + lag*STAGES, work.past + (lag*WIDTH + at)*STAGES, size)

    model.step_guarded(alone)

    work.error[at], work.factor[at] = alone.error[0], alone.factor[0]
    copy_values(alone.change, 1, work.change + at, WIDTH, states)
    copy_values(alone.weight, 1, work.weight + at, WIDTH, states)
    memcpy(work.segments + at*TERMS*states, alone.segments, TERMS*states*sizeof(double))
    for s in range(STAGES):
        copy_values(alone.stage[s], 1, work.stage[s] + at, WIDTH, states)
        copy_values(alone.k[s], 1, work.k[s] + at, WIDTH, states)
    for lag in range(model.lags):
        memcpy(work.past + (lag*WIDTH + at)*STAGES, alone.past + lag*STAGES, size)


cdef OutOfLine repeat_guarded(const Lane* lanes, Work* work, Work* alone) noexcept nogil:
    # Replaces the step of each lane that asks for a guard.
    cdef Py_ssize_t at, i
    for at in range(WIDTH):
        for i in range(work.model.states):
            if lanes[at].busy and work.least[i*WIDTH + at] == 0:
                repeat_alone(work, at, alone)
                break
