# Reaction-diffusion with delays: cosine or sine collocation in space, and in time Krogstad's
# exponential Runge-Kutta method of order 4 (J. Comput. Phys. 203, 2005), which integrates the
# diffusion exactly. The channels are the states at the grid points, state after state.

cdef enum:
    # Rows of the workspace. Spectra are of the deviation from the boundary values.
    SPECTRUM = 0
    TRIAL = 1
    REACTION = 2  # six spectra: at the start, twice halfway, at the end twice, and at a quarter
    VALUES = 8  # four rows: the solution at each quarter of the step
    SCRATCH = 12
    LINEAR = 13  # the reaction over the step is start + theta*linear + theta**2/2*quadratic
    QUADRATIC = 14
    PHI_TABLE = 15
    ROWS = PHI_TABLE + QUARTERS*PHIS

cdef struct Field:
    Run run
    Control control
    Transform transform
    Py_ssize_t points
    Py_ssize_t channels
    double* rows
    double* lags
    const double* p
    double boundary[STATES]
    double weight[STATES]  # one over the tolerance
    double table_step


cdef inline bint fits(Py_ssize_t channels) noexcept nogil:
    cdef Py_ssize_t cells = channels//STATES - 1
    return channels % STATES == 0 and cells >= 8 and cells & (cells - 1) == 0


cdef inline double* row_of(const Field* field, Py_ssize_t row) noexcept nogil:
    return field.rows + row*field.channels


cdef inline double* phi(const Field* field, Py_ssize_t quarter, Py_ssize_t order) noexcept nogil:
    return phi_row(row_of(field, PHI_TABLE), field.channels, quarter, order)


cdef void to_values(Field* field, const double* spectrum, double* values) noexcept nogil:
    cdef Py_ssize_t state, i
    apply_transform(&field.transform, spectrum, values, 1)
    if field.transform.odd:
        for state in range(STATES):
            for i in range(state*field.points, (state + 1)*field.points):
                values[i] += field.boundary[state]


cdef void add_segment(
    const Field* field, const double* record, Py_ssize_t state, double theta, double factor,
    double* target,
) noexcept nogil:
    cdef const double* c = record + HEADER + state*field.points
    cdef Py_ssize_t i, channels = field.channels
    for i in range(field.points):
        target[i] += factor*interpolate(c + i, channels, theta)


cdef void look_back(Field* field, double node, const double* values) noexcept nogil:
    cdef Run* run = &field.run
    cdef double step = field.control.step, delay, reach, theta
    cdef Py_ssize_t lag, state, points = field.points
    cdef const double* record
    cdef double* target
    cdef bint short
    for lag in range(LAGS):
        delay, state, target = run.delays[LAG_DELAY[lag]], LAG_STATE[lag], field.lags + lag*points
        # As in workspace.pxi, a short delay is the stage value less a small difference.
        short = not delay > 0 or (field.control.overlaps and delay < 0.25*step)
        if short:
            memcpy(target, values + state*points, points*sizeof(double))
        else:
            memset(target, 0, points*sizeof(double))
        if delay > 0:
            reach = run.t - delay + node*step
            record = segment(&run.past, locate(
                &run.past, run.cursor[LAG_DELAY[lag]], run.past.count - 1 + field.control.overlaps,
                reach + (1 - 2*node)*nudge(run, step, delay),
            ))
            theta = (reach - record[START])*record[INVERSE_WIDTH]
            add_segment(field, record, state, theta, 1, target)
            if short:
                add_segment(field, segment(&run.past, run.past.count), state, node, -1, target)


cdef void react(Field* field, double node, const double* values, Py_ssize_t stage) noexcept nogil:
    # Leaves the reaction in SCRATCH, and its spectrum in the row of `stage`.
    cdef double time = field.run.t + node*field.control.step
    cdef double clock = field.run.t + 0.5*field.control.step
    cdef double side[2*SWITCHES + 1]
    cdef double p[CONSTANTS + 1]
    cdef double* rates = row_of(field, SCRATCH)
    cdef const double* lags = field.lags
    cdef Py_ssize_t i, points = field.points
    memcpy(p, field.p, CONSTANTS*sizeof(double))
    look_back(field, node, values)
    for i in range(points):
        right_hand_side(time, clock, values + i, lags + i, p, rates + i, points, 1, side, False)
    apply_transform(&field.transform, rates, row_of(field, REACTION + stage), 2.0/(points - 1))


cdef void flow(Field* field, Py_ssize_t quarter, double* values) noexcept nogil:
    # Solve exactly up to a quarter of the step, with the reaction in its present polynomial form.
    cdef double* trial = row_of(field, TRIAL)
    cdef const double* table = phi(field, quarter, 0)
    cdef const double* rows = field.rows
    cdef double step = field.control.step
    cdef Py_ssize_t i, n = field.channels
    for i in range(n):
        trial[i] = table[i]*rows[SPECTRUM*n + i] + step*(
            table[n + i]*rows[REACTION*n + i] + table[2*n + i]*rows[LINEAR*n + i]
            + table[3*n + i]*rows[QUADRATIC*n + i]
        )
    to_values(field, trial, values)


cdef void take_stages(Field* field) noexcept nogil:
    cdef Py_ssize_t i, stage, quarter, n = field.channels
    cdef const double* f = row_of(field, REACTION)
    cdef double* linear = row_of(field, LINEAR)
    cdef double* quadratic = row_of(field, QUADRATIC)
    cdef double* values = row_of(field, VALUES)
    cdef double middle
    memset(linear, 0, 2*n*sizeof(double))
    for stage in range(1, 4):
        flow(field, 4 if stage == 3 else 2, values)
        react(field, 1.0 if stage == 3 else 0.5, values, stage)
        if stage < 3:
            for i in range(n):
                linear[i] = (4.0 if stage == 1 else 2.0)*(f[stage*n + i] - f[i])
    for i in range(n):
        middle = 0.5*(f[n + i] + f[2*n + i])
        linear[i] = 4*middle - 3*f[i] - f[3*n + i]
        quadratic[i] = 4*(f[i] - 2*middle + f[3*n + i])
    for quarter in range(1, QUARTERS + 1):  # the last leaves the new spectrum in TRIAL
        flow(field, quarter, values + (quarter - 1)*n)
    react(field, 0.25, values, 5)
    react(field, 1.0, values + 3*n, 4)


cdef double write_segment(Field* field, double* change) noexcept nogil:
    # The quartic through the five values. Returns its last term, as an estimate of its error.
    cdef Py_ssize_t state, i, n = field.channels
    cdef double* c = segment(&field.run.past, field.run.past.count) + HEADER
    cdef const double* start = field.run.state
    cdef const double* values = row_of(field, VALUES)
    cdef double error = 0, size, last, moved, rise, early, middle, late, c2, c3, c4
    for state in range(STATES):
        size = last = moved = 0
        for i in range(state*field.points, (state + 1)*field.points):
            rise = values[3*n + i] - start[i]
            early = (values[i] - start[i] - 0.25*rise)*(16.0/3)
            middle = (values[n + i] - start[i] - 0.5*rise)*4
            late = (values[2*n + i] - start[i] - 0.75*rise)*(16.0/3)
            c4 = 8*(2*middle - early - late)
            c3 = 2*(late - early)
            c2 = middle - 0.5*c3 - 0.25*c4
            moved = larger(moved, fabs(rise - c[n + i]) + 0.25*fabs(c2 - c[2*n + i]))
            c[i], c[n + i], c[2*n + i], c[3*n + i], c[4*n + i] = start[i], rise, c2, c3, c4
            size, last = larger(size, fabs(values[3*n + i])), larger(last, fabs(c4))
        field.weight[state] = 1/(field.run.atol[state] + field.run.settings.rtol*size)
        error = larger(error, last*field.weight[state]/256)
        change[0] = larger(change[0], moved*field.weight[state])
    memset(c + 5*n, 0, (TERMS - 5)*n*sizeof(double))
    return error


cdef double reaction_error(Field* field) noexcept nogil:
    # The true reaction against its parabola, at a quarter and at the end. The sum over the modes
    # bounds the largest error in space.
    cdef Py_ssize_t state, i, n = field.channels
    cdef const double* f = row_of(field, REACTION)
    cdef const double* linear = row_of(field, LINEAR)
    cdef const double* quadratic = row_of(field, QUADRATIC)
    cdef const double* damping = phi(field, 4, 1)
    cdef double error = 0, total
    for state in range(STATES):
        total = 0
        for i in range(state*field.points, (state + 1)*field.points):
            total += damping[i]*(
                fabs(f[5*n + i] - f[i] - 0.25*linear[i] - quadratic[i]/32)/3
                + fabs(f[4*n + i] - f[3*n + i])/6
            )
        error += total*field.control.step*field.weight[state]
    return error


cdef void accept(Field* field) noexcept nogil:
    cdef Run* run = &field.run
    cdef Py_ssize_t state, i, points = field.points, size = field.channels*sizeof(double)
    cdef const double* spectrum = row_of(field, TRIAL)
    cdef double tail, largest = 0
    for state in range(STATES):
        tail = 0
        for i in range(points - points//8 - 1, points):
            tail += fabs(spectrum[state*points + i])
        # The modes that are cut off are smaller still, and diffusion keeps them from adding up.
        run.tail = larger(run.tail, 0.1*tail*field.weight[state])
        largest = larger(largest, 1/field.weight[state])
    memcpy(row_of(field, SPECTRUM), spectrum, size)
    memcpy(row_of(field, REACTION), row_of(field, REACTION + 4), size)
    memcpy(run.state, row_of(field, VALUES + 3), size)
    advance(run, field.control.end, field.channels)
    if largest > 1e270:
        run.status = BLOWN_UP
    elif run.tail > run.settings.tail_limit:
        run.status = UNRESOLVED


cdef void open_field(Field* field, Batch* batch, Py_ssize_t index) noexcept nogil:
    cdef Run* run = &field.run
    cdef double* deviation = row_of(field, TRIAL)
    cdef Py_ssize_t state, i
    open_run(run, batch, index)
    if run.status != RUNNING:
        return
    field.p, field.table_step = batch.constants + CONSTANTS*index, 0
    for state in range(STATES):
        field.boundary[state] = run.state[state*field.points] if batch.dirichlet else 0.0
        for i in range(state*field.points, (state + 1)*field.points):
            deviation[i] = run.state[i] - field.boundary[state]
    apply_transform(&field.transform, deviation, row_of(field, SPECTRUM), 2.0/(field.points - 1))
    memset(&field.control, 0, sizeof(Control))
    react(field, 0, run.state, 0)
    open_control(&field.control, run, row_of(field, SCRATCH))


cdef void march(Field* field, Batch* batch, Py_ssize_t index) noexcept nogil:
    cdef Run* run = &field.run
    cdef Control* control = &field.control
    cdef double error, factor, change
    open_field(field, batch, index)
    while run.status == RUNNING:
        plan_step(run, control)
        if fabs(control.step - field.table_step) > 0.1*resolution(control.end):
            field.table_step = control.step
            fill_phi_table(
                row_of(field, PHI_TABLE), batch.coefficients + STATES*index, field.points,
                control.step,
            )
        if run.level < SMOOTH or SWITCHES:
            react(field, 0, run.state, 0)
        take_stages(field)
        change = 0
        error = write_segment(field, &change)
        error += reaction_error(field)
        factor = 0.85/sqrt(sqrt(error + 1e-30))
        # Keeping the step keeps the table.
        if is_acceptable(run, control, error, 1.0 if 0.92 < factor < 1.15 else factor, change):
            accept(field)
        spend(run, 12*field.channels)
    close_run(run)


cdef bint run_batch(Batch* batch) noexcept nogil:
    cdef Field* field = <Field*>calloc(1, sizeof(Field))
    cdef Py_ssize_t index
    cdef bint allocated
    if field == NULL:
        return False
    field.channels, field.points = batch.channels, batch.channels//STATES
    field.rows = <double*>calloc(ROWS*field.channels + LAGS*field.points, sizeof(double))
    allocated = (
        open_transform(&field.transform, field.points - 1, batch.dirichlet) and field.rows != NULL
    )
    while allocated and claim_run(batch, &index):
        field.lags = row_of(field, ROWS)
        march(field, batch, index)
    free(field.transform.table)
    free(field.transform.block)
    free(field.rows)
    free(field)
    return allocated
