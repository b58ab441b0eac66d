# Small values in a run with diffusion: ahead of a front, and in a trough.
#
# The spectral scheme only looks out for them, and then hands the run over. The local scheme holds
# each point to a tolerance relative to the values near it, and keeps the sign.

cdef void open_lows(Field* field) noexcept nogil:
    cdef Run* run = &field.run
    cdef const double* c
    cdef Py_ssize_t state, index, i, n = field.channels
    for state in range(STATES):
        field.species[state].nonnegative = True
        for i in range(state*field.points, (state + 1)*field.points):
            field.species[state].nonnegative &= run.state[i] >= 0
        for index in range(run.past.count):
            c = segment(&run.past, index) + HEADER
            for i in range(state*field.points, (state + 1)*field.points):
                if smaller(c[i], c[i] + c[n + i]) < -1e-6*fabs(c[n + i]) - run.atol[state]:
                    field.species[state].nonnegative = False
    memset(row_of(field, SUNK), 0, n*sizeof(double))
    field.pace = INFINITY


cdef bint falls_at_zero(Field* field, Py_ssize_t state, Py_ssize_t point) noexcept nogil:
    # Only a rate that is negative at zero takes a state through it.
    cdef double x[STATES]
    cdef double f[STATES]
    cdef double lags[LAGS + 1]
    cdef double side[2*SWITCHES + 1]
    cdef double clock = field.run.t - 0.5*field.control.step
    cdef Py_ssize_t i
    for i in range(STATES):
        x[i] = 0 if i == state else field.run.state[i*field.points + point]
    for i in range(LAGS):
        lags[i] = field.lags[i*field.points + point]
        if not field.run.delays[LAG_DELAY[i]] > 0:
            lags[i] = x[LAG_STATE[i]]
        if field.species[LAG_STATE[i]].nonnegative:
            lags[i] = larger(0, lags[i])
    right_hand_side(field.run.t, clock, x, lags, field.p, f, 1, 1, side, False)
    return f[state] < 0


cdef bint has_level_stretch(const double* values, Py_ssize_t points) noexcept nogil:
    # It may rest at an unstable equilibrium, where noise would grow before the front arrives.
    cdef double low = INFINITY, high = -INFINITY
    cdef Py_ssize_t i, first = 0
    for i in range(points):
        low, high = smaller(low, values[i]), larger(high, values[i])
    if high - low > 1e-10*fabs(high):
        for i in range(points):
            if fabs(values[i] - values[first]) > 1e-5*(high - low):
                first = i
            elif i - first > 2 + points//16:
                return True
    return False


cdef bint needs_local(Field* field) noexcept nogil:
    cdef Run* run = &field.run
    cdef Species* species
    cdef const double* values
    cdef const double* sines = field.transform.table + field.points - 1  # negated
    cdef double size, least, value
    cdef bint from_history = run.t <= largest_size(run.delays, DELAYS), pinned
    cdef Py_ssize_t state, i, lowest
    for state in range(STATES):
        species, values = &field.species[state], run.state + state*field.points
        if from_history and has_level_stretch(values, field.points):
            return True
        if not species.nonnegative:
            continue
        pinned = field.transform.odd and species.boundary == 0
        size, least, lowest = 0, INFINITY, 0
        for i in range(pinned, field.points - pinned):
            value = -values[i]/sines[i] if pinned else values[i]
            size = larger(size, fabs(values[i]))
            if value < least:
                least, lowest = value, i
        species.low_looks += (
            is_followed(run, state) and 0 < run.settings.rtol*size < 0.1*run.atol[state]
        )
        if least < 1e-3*size or species.low_looks > 2:
            if not falls_at_zero(field, state, lowest):
                return True
            species.nonnegative = False
    return False


cdef void measure_noise(Field* field) noexcept nogil:
    # Call after `react` at the start of the step.
    cdef double time = field.run.t, clock = time + 0.5*field.control.step
    cdef double side[2*SWITCHES + 1]
    cdef double p[CONSTANTS + 1]
    cdef double* sizes = row_of(field, NOISE)
    cdef const double* values = field.run.state
    cdef const double* lags = field.lags
    cdef Py_ssize_t i, points = field.points
    memcpy(p, field.p, CONSTANTS*sizeof(double))
    for i in range(points):
        rounding_sizes(time, clock, values + i, lags + i, p, sizes + i, points, 1, side, False)


cdef inline double rounding_share(const Field* field) noexcept nogil:
    # Times the size of a rate, the error that a step is allowed however small the state.
    return field.control.step*larger(64*DBL_EPSILON, 1e-6*field.run.settings.rtol)


cdef double steepest_fall(const Field* field, Py_ssize_t state) noexcept nogil:
    # The logarithmic slope, per cell, up to which a tail is followed. A steeper one is beyond the
    # grid. Or it is too steep to lead a front, and by the next output it has left the domain or
    # lies below 1e-26. Its error grows gradually with its slope, so it is still good to about 1%
    # at twice this one.
    cdef double rate = cell_rate(field, state), cells = field.points - 1
    cdef double spread = rate*field.run.batch.times[field.run.outputs]
    cdef double seen = smaller(sqrt(60/spread), 0.5*cells/spread)
    cdef double fall = larger(larger(sqrt(4*field.pace/rate), seen), 8/cells) if rate else 256/cells
    cdef Py_ssize_t other
    for other in range(0 if rate else STATES):  # a state that stays put has the others' tails
        if cell_rate(field, other):
            fall = larger(fall, steepest_fall(field, other))
    return smaller(fall, 0.35)


cdef void weigh_points(Field* field, Py_ssize_t state) noexcept nogil:
    cdef Run* run = &field.run
    cdef const double* start = run.state + state*field.points
    cdef const double* end = part_of(field, VALUES + 3, state)
    cdef const double* sizes = part_of(field, NOISE, state)
    cdef double* weight = part_of(field, WEIGHT, state)
    cdef double rtol = run.settings.rtol, atol = run.atol[state], step = field.control.step
    cdef double rounding = rounding_share(field)
    cdef double fall = exp(-steepest_fall(field, state)), least = run.floor[state], nearby
    cdef Py_ssize_t i, points = field.points
    # A state that leaves zero like a high power of time looks the same on any step.
    if step <= 1e-9*larger(run.t, 1e-3*run.batch.end):
        least = atol
    for i in range(points):
        weight[i] = least + rtol*larger(fabs(start[i]), fabs(end[i]))
        weight[i] += smaller(rounding*sizes[i], atol)
    nearby = 0
    for i in range(points):
        nearby = weight[i] = larger(weight[i], fall*nearby)
    for i in range(points - 1, -1, -1):
        nearby = weight[i] = larger(weight[i], fall*nearby)
    for i in range(points):
        weight[i] = 1/weight[i]


cdef void fill_dips(double* values, double* uphill, Py_ssize_t cells) noexcept nogil:
    # Differences of high order undershoot at the foot of a cliff. Filling that from nowhere would
    # add mass, and move the front that grows from it, so it is taken from the points uphill.
    cdef Py_ssize_t i, n
    for i in range(1, cells):
        uphill[i] = 0
        for n in range(1, 4):
            uphill[i] += fabs(values[min(i + n, cells)]) - fabs(values[max(i - n, 0)])
    for i in range(1, cells - 1):
        if values[i] < 0 < uphill[i]:
            values[i], values[i + 1] = 0, values[i + 1] + values[i]
    for i in range(cells - 1, 1, -1):
        if values[i] < 0 and uphill[i] < 0:
            values[i], values[i - 1] = 0, values[i - 1] + values[i]
    clip(values, cells + 1)


cdef inline double sag_of(const double* c, Py_ssize_t gap) noexcept nogil:
    # A segment is its chord less at most this times theta*(1 - theta). It stays above zero if that
    # is no more than the sum of its ends.
    return fabs(c[3*gap]) + 0.25*fabs(c[4*gap]) - c[2*gap]


cdef inline bint may_dip(const double* c, Py_ssize_t gap, double weight) noexcept nogil:
    # Below zero, by more than the tolerance.
    cdef double end = c[0] + c[gap]
    return (end*weight < -1) | ((sag_of(c, gap) - c[0] - end)*weight > 4)


cdef bint passes_zero(Field* field, Py_ssize_t state) noexcept nogil:
    # Whether the step dips where the rate at zero is negative, at some time in it.
    cdef Py_ssize_t quarter, i, dips = 0, n = field.channels, points = field.points
    cdef const double* c = segment(&field.run.past, field.run.past.count) + HEADER + state*points
    cdef const double* rates = part_of(field, RATES, state)
    cdef const double* weight = part_of(field, WEIGHT, state)
    for i in range(points):
        dips += may_dip(c + i, n, weight[i])
    for quarter in range(1, QUARTERS + 1 if dips else 0):
        memcpy(row_of(field, TRIAL), row_of(field, VALUES + quarter - 1), n*sizeof(double))
        memset(part_of(field, TRIAL, state), 0, points*sizeof(double))
        react(field, 0.25*quarter, row_of(field, TRIAL), 4)
        for i in range(points):
            if rates[i]*field.control.step*weight[i] < -0.01 and may_dip(c + i, n, weight[i]):
                return True
    return False


cdef void hold_at_floor(Field* field, Py_ssize_t state) noexcept nogil:
    # A state that dies out everywhere rests short of underflow. A single point rests far below
    # that, and one that no front has reached stays at zero, since anything else would grow.
    cdef Species* species = &field.species[state]
    cdef const double* start = field.run.state + state*field.points
    cdef double* end = part_of(field, VALUES + 3, state)
    cdef double lowest = resting_size(&field.run, state), nothing = larger(1e-20*lowest, 1e-290)
    cdef double size = largest_size(end, field.points), before
    cdef Py_ssize_t i
    if size < lowest or species.held:
        before = largest_size(start, field.points)
        if size < lowest <= before:
            for i in range(field.points):
                end[i] = start[i]/before*lowest
            species.held = True
        elif size > 1e20*before:  # it is fed from elsewhere
            species.held = False
        elif size > 1e20*lowest:
            field.run.loss = RECOVERED
    for i in range(field.points):
        if fabs(end[i]) < nothing:
            end[i] = smaller(start[i], nothing) if species.nonnegative else 0.0


cdef void trace_noise(Field* field, Py_ssize_t state) noexcept nogil:
    # Sinking below the rounding error of the rate does no harm, unless the state comes back.
    cdef Run* run = &field.run
    cdef const double* end = part_of(field, VALUES + 3, state)
    cdef const double* sizes = part_of(field, NOISE, state)
    cdef double* sunk = part_of(field, SUNK, state)
    cdef const double* weight = part_of(field, WEIGHT, state)
    cdef double step = field.control.step, rounding = rounding_share(field), atol = run.atol[state]
    cdef double large = atol/run.settings.rtol
    cdef bint drowned
    cdef Py_ssize_t i, back = 0
    for i in range(1, field.points - 1):
        drowned = end[i - 1] + end[i] + end[i + 1] < 100*DBL_EPSILON*step*sizes[i]
        # In a tail that is too steep to follow, the tolerance comes from the points uphill.
        drowned &= smaller(rounding*sizes[i], atol)*weight[i] > 0.5
        sunk[i] = 1.0 if drowned else sunk[i]
        back += (sunk[i] != 0) & (end[i] > large)
    if back:
        run.loss = RECOVERED


cdef double pace_of(Field* field, Py_ssize_t state) noexcept nogil:
    cdef const double* weight = part_of(field, WEIGHT, state)
    cdef const double* rates = part_of(field, RATES, state)
    cdef double* paces = part_of(field, SCRATCH, state)
    cdef double bulk = 1e6*field.species[state].weight
    cdef Py_ssize_t i
    for i in range(field.points):
        paces[i] = rates[i]*weight[i] if weight[i] < bulk else 0.0
    return field.run.settings.rtol*largest_size(paces, field.points)


cdef void mend(Field* field, Py_ssize_t state) noexcept nogil:
    cdef Py_ssize_t i, dips = 0, n = field.channels, points = field.points
    cdef double* c = segment(&field.run.past, field.run.past.count) + HEADER + state*points
    cdef double* end = part_of(field, VALUES + 3, state)
    cdef bint nonnegative = field.species[state].nonnegative
    for i in range(points):
        dips += end[i] < 0
    if nonnegative and dips:
        fill_dips(end, part_of(field, SCRATCH, state), points - 1)
    hold_at_floor(field, state)
    for i in range(points):
        c[n + i] = end[i] - c[i]
    if not nonnegative:
        return
    if is_followed(&field.run, state):
        trace_noise(field, state)
    for i in range(points):
        if sag_of(c + i, n) > c[i] + end[i]:
            c[2*n + i], c[3*n + i], c[4*n + i] = larger(c[2*n + i], -(c[i] + end[i])), 0, 0


cdef void settle(Field* field) noexcept nogil:
    # Mends the end of an accepted step of the local scheme, and its segment.
    cdef Py_ssize_t state
    field.pace = 0
    for state in range(STATES):
        field.pace = larger(field.pace, pace_of(field, state))
    for state in range(STATES):
        if field.species[state].nonnegative and passes_zero(field, state):
            field.species[state].nonnegative = False
    for state in range(STATES):
        mend(field, state)
