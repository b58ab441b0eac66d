# Ordinary delay equations: DOP853 with its dense output, one run at a time or LANES at once.
# Each run has its own steps and its own error control, whatever the other lanes hold.

cdef enum:
    WINDOW = 4096  # attempts between two looks at the rate of progress


cdef inline bint fits(Py_ssize_t channels) noexcept nogil:
    return channels == STATES


cdef inline void read_segment(
    const double* record, Py_ssize_t lag, double offset, double step, double lean,
    double since, double* values,
) noexcept nogil:
    # The segment starts `offset` before the time that the first stage reaches. Overwrites the
    # values of the stages that reach `since` or further into it.
    cdef double c[TERMS]
    cdef double fresh, inverse = record[INVERSE_WIDTH]
    cdef Py_ssize_t s
    for s in range(TERMS):
        c[s] = record[HEADER + s*STATES + LAG_STATE[lag]]
    for s in range(STAGES):
        fresh = interpolate(c, 1, (offset + NODES[s]*step)*inverse)
        values[s] = fresh if offset + lean + NODES[s]*(step - 2*lean) >= since else values[s]


cdef inline void gather(Lane* lane, Work* work, Py_ssize_t at, Py_ssize_t width) noexcept nogil:
    # The delayed values of all stages. Each segment within reach is evaluated at every stage time
    # and the right one selected, which vectorises and costs less than a search for each stage.
    cdef Run* run = &lane.run
    cdef Past* past = &run.past
    cdef double step = lane.control.step, delay, lean, offset
    cdef double values[LAGS + 1][STAGES]
    cdef const double* record
    cdef Py_ssize_t j, lag, s, index, last = past.count - 1 + lane.control.overlaps
    cdef bint short
    work.t[at], work.step[at] = run.t, step
    memset(values, 0, LAGS*STAGES*sizeof(double))
    for j in range(DELAYS):
        delay = run.delays[j]
        short = not delay > 0 or (lane.control.overlaps and delay < 0.25*step)
        if delay > 0:
            lean, index = nudge(run, step, delay), run.cursor[j]
            record = segment(past, index)
            offset = (run.t - record[START]) - delay
            for lag in range(FIRST_LAG[j], FIRST_LAG[j + 1]):
                read_segment(record, lag, offset, step, lean, -INFINITY, values[lag])
            for index in range(index + 1, last + 1):
                record = segment(past, index)
                offset = (run.t - record[START]) - delay
                if offset + step < lean:
                    break
                for lag in range(FIRST_LAG[j], FIRST_LAG[j + 1]):
                    read_segment(record, lag, offset, step, lean, 0, values[lag])
            if unlikely(lane.troughs.was_near_zero):
                for lag in range(FIRST_LAG[j], FIRST_LAG[j + 1]):
                    for s in range(STAGES):
                        values[lag][s] = keep_sign(values[lag][s], run.slack[LAG_STATE[lag]])
            if short:
                record = segment(past, past.count) + HEADER
                for lag in range(FIRST_LAG[j], FIRST_LAG[j + 1]):
                    for s in range(STAGES):
                        values[lag][s] -= interpolate(record + LAG_STATE[lag], STATES, NODES[s])
        work.any_own |= short
        for lag in range(FIRST_LAG[j], FIRST_LAG[j + 1]):
            work.own[lag*width + at] = short
    for lag in range(LAGS):
        for s in range(STAGES):
            work.past[s][lag*width + at] = values[lag][s]


cdef void open_lane(
    Lane* lane, Work* work, Batch* batch, Py_ssize_t index, Py_ssize_t at, Py_ssize_t width
) noexcept nogil:
    cdef Run* run = &lane.run
    cdef const double* p = batch.constants + CONSTANTS*index
    cdef double rates[STATES]
    cdef double lags[LAGS + 1]
    cdef Py_ssize_t i
    open_run(run, batch, index)
    open_signs(run)
    lane.busy = True
    lane.barrier = lane.resume = lane.window_start = 0
    lane.attempts = lane.stiff_steps = lane.switchings = lane.hopeless_windows = 0
    work.rtol[at] = run.settings.rtol
    for i in range(CONSTANTS):
        work.p[i*width + at] = p[i]
    for i in range(STATES):
        work.y[i*width + at], work.atol[i*width + at] = run.state[i], run.floor[i]
        work.blur[i*width + at], work.least[i*width + at] = 1e-30, -INFINITY
    for i in range(LAGS):
        lags[i] = run.state[LAG_STATE[i]]
    right_hand_side(0, 0, run.state, lags, p, rates, 1, 1, work.side[0], False)
    open_control(&lane.control, run, rates)
    open_troughs(&lane.troughs, run, rates)


cdef bint looks_stiff(const Work* work, Py_ssize_t at, Py_ssize_t width) noexcept nogil:
    # Stages 11 and 12 share a time, so their difference gives step times the dominant eigenvalue.
    cdef double rise = 0, run = 0, drift = 0
    cdef Py_ssize_t state, i
    for state in range(STATES):
        i = state*width + at
        rise += fabs(work.k[12][i] - work.k[11][i])*work.weight[i]
        run += fabs(work.stage[12][i] - work.stage[11][i])*work.weight[i]
        drift += fabs(work.terms[1][i])*work.weight[i]
    return rise > 1.5*run and drift*work.rtol[at] < 0.01


cdef void review_progress(Lane* lane) noexcept nogil:
    # Stiffness and sliding cost time, not accuracy. They are errors once the budget cannot last.
    cdef Run* run = &lane.run
    cdef double needed = WINDOW*(run.batch.end - run.t)/(run.t - lane.window_start)
    cdef bint slow = needed > run.settings.max_steps - run.steps - run.rejected
    lane.hopeless_windows += 1
    if not needed > 1000*run.settings.max_steps:
        lane.hopeless_windows = 0
    elif lane.hopeless_windows == 256:
        run.status = OVER_BUDGET
    if slow:
        if lane.switchings > WINDOW//20:
            run.status = SLIDING
        elif lane.stiff_steps >= 16:
            run.status = STIFF
    lane.troughs.slow_windows += 1
    if not (slow and lane.troughs.watching):
        lane.troughs.slow_windows = 0
    elif lane.troughs.slow_windows == PATIENCE:
        give_up_troughs(lane)
    lane.attempts = lane.stiff_steps = lane.switchings = 0
    lane.window_start = run.t


cdef inline void conclude(Lane* lane, Work* work, Py_ssize_t at, Py_ssize_t width) noexcept nogil:
    cdef Run* run = &lane.run
    cdef Control* control = &lane.control
    cdef double* c = segment(&run.past, run.past.count) + HEADER
    cdef double change = 0, size = 0, y
    cdef bint crossed = False
    cdef Py_ssize_t term, i, outputs = run.outputs
    if unlikely(not work.error[at] < INFINITY):
        lane.troughs.met_nan = lane.troughs.was_near_zero = True
    if unlikely(work.any_guarded) and outran_guard(lane, work, at, width):
        reject(run, control, 0.25, True)
        return
    if SWITCHES and straddles_switch(lane, work, &crossed):
        return
    if control.overlaps:
        for term in range(TERMS):
            for i in range(STATES):
                change = larger(change, term_size(term)*work.weight[i*width + at]*fabs(
                    work.terms[term][i*width + at] - c[term*STATES + i]
                ))
    for term in range(TERMS):
        for i in range(STATES):
            c[term*STATES + i] = work.terms[term][i*width + at]
    if not is_acceptable(run, control, work.error[at], work.factor[at], change):
        return
    if lane.attempts >= WINDOW - 64:
        lane.stiff_steps += looks_stiff(work, at, width)
    if unlikely(lane.troughs.watching):
        settle(lane, work, crossed, at, width)
    for i in range(STATES):
        run.state[i] = work.y[i*width + at] = y = work.stage[12][i*width + at]
        if y < 0:
            run.slack[i] = 0
        size = larger(size, fabs(y))
    advance(run, control.end, STATES)
    if unlikely(lane.troughs.watching) and run.y != NULL:
        keep_output_signs(run, outputs)
    if size > 1e290:
        run.status = BLOWN_UP
    if crossed:
        lane.switchings += 1
        if lane.resume:
            run.level = smaller(run.level, 1)
            propagate(run, run.t, 1)
        control.proposal = larger(control.proposal, lane.resume)
        lane.barrier = lane.resume = 0
    elif SWITCHES and lane.barrier > run.t + resolution(run.t):
        control.proposal = smaller(control.proposal, lane.barrier - run.t)


cdef inline void run_lanes(Batch* batch, Lane* lanes, Work* work, Py_ssize_t width) noexcept nogil:
    # With few runs, a thread that filled all its lanes would leave none for the others.
    cdef Py_ssize_t share = (batch.runs - 1)//batch.threads + 1, index, busy, at
    cdef bint more = True
    cdef Lane* lane
    while True:
        busy, work.any_own, work.any_guarded = 0, False, False
        for at in range(width):
            lane = &lanes[at]
            while not (lane.busy and lane.run.status == RUNNING):
                if lane.busy:
                    close_run(&lane.run)
                    lane.busy = False
                if not more or at >= share:
                    break
                more = claim_run(batch, &index)
                if more:
                    open_lane(lane, work, batch, index, at, width)
            if lane.busy:
                busy += 1
                plan_step(&lane.run, &lane.control)
                gather(lane, work, at, width)
                watch(lane, work, at, width)
        if not busy:
            return
        if width == 1:
            step_one(work)
        else:
            step_lanes(work)
        for at in range(width):
            lane = &lanes[at]
            if lane.busy:
                conclude(lane, work, at, width)
                spend(&lane.run, STAGES*STATES)
                lane.attempts += 1
                if lane.attempts == WINDOW and lane.run.status == RUNNING:
                    review_progress(lane)


cdef bint run_batch(Batch* batch) noexcept nogil:
    cdef Py_ssize_t width = LANES if batch.in_lanes else 1
    cdef Lane* lanes = <Lane*>calloc(width, sizeof(Lane))
    cdef char* block = <char*>calloc(1, sizeof(Work) + 64)
    cdef Work* work = <Work*>aligned(block)
    cdef bint allocated = lanes != NULL and block != NULL
    if allocated and width == 1:
        run_lanes(batch, lanes, work, 1)
    elif allocated:
        run_lanes(batch, lanes, work, LANES)
    free(lanes)
    free(block)
    return allocated
