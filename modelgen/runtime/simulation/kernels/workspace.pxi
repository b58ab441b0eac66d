# The arrays of one Runge-Kutta step, for up to LANES runs side by side. They sit in one struct so
# that the compiler knows that they do not overlap, and vectorises the loops over them.

cdef enum:
    STAGES = 16

cdef struct Work:
    double y[STATES*LANES]
    double stage[STAGES][STATES*LANES]
    double k[STAGES][STATES*LANES]  # step times the right-hand side
    double terms[TERMS][STATES*LANES]
    double fifth[STATES*LANES]
    double third[STATES*LANES]
    double atol[STATES*LANES]
    double blur[STATES*LANES]  # what a low state may add to its relative tolerance
    double least[STATES*LANES]  # if any_guarded, no stage is evaluated below it
    double weight[STATES*LANES]  # one over the tolerance
    # A delayed value is past + own*stage. With own = 1, `past` is the small difference across a
    # short delay: the iteration then converges at once, and a zero delay gives the ODE exactly.
    double past[STAGES][(LAGS + 1)*LANES]
    double own[(LAGS + 1)*LANES]
    double lag[(LAGS + 1)*LANES]
    double p[(CONSTANTS + 1)*LANES]
    double t[LANES]
    double step[LANES]
    double rtol[LANES]
    double error[LANES]
    double factor[LANES]
    double side[STAGES][2*SWITCHES + 1]
    bint any_own
    bint any_guarded

cdef struct Troughs:
    double low[STATES]  # a state is low below this size
    double noise[STATES]  # the rounding error of its change over this step
    double lost_at[STATES]  # the size at which it was lost; 0 if only through another
    double mix[STATES]  # of the lost states, in which they are tried for growth; 0 if not lost
    double zero_at[STATES]  # when it last was exactly zero
    double stride  # the longest step so far
    bint lost[STATES]
    bint drowned[STATES]  # lost to rounding
    bint brief[STATES]  # this step is held to its absolute tolerance only
    bint any_lost
    bint watching
    bint was_near_zero
    bint met_nan
    int slow_windows

cdef struct Lane:
    Run run
    Control control
    Troughs troughs
    bint busy
    double barrier  # a switch lies before this time
    double resume  # the step that was in use before the switch was met
    Py_ssize_t attempts
    Py_ssize_t stiff_steps
    Py_ssize_t switchings
    double window_start
    int hopeless_windows


cdef inline const double* lags_of(Work* work, Py_ssize_t s, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t lag, lane, i
    if not work.any_own:  # the processor can then start on delayed terms before the stage is known
        return work.past[s]
    for lag in range(LAGS):
        for lane in range(width):
            i = lag*width + lane
            work.lag[i] = work.past[s][i] + work.own[i]*work.stage[s][LAG_STATE[lag]*width + lane]
    return work.lag


cdef inline void guard_stage(Work* work, Py_ssize_t s, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t lag, lane, state, i
    for i in range(STATES*width):
        work.stage[s][i] = larger(work.least[i], work.stage[s][i])
    for lag in range(LAGS):
        for lane in range(width):
            i, state = lag*width + lane, LAG_STATE[lag]*width + lane
            if work.own[i]:
                work.past[s][i] = larger(work.least[state] - work.stage[s][state], work.past[s][i])


cdef extern from *:
    ctypedef void OutOfLine "__attribute__((noinline)) void"


cdef OutOfLine guard_lanes(Work* work, Py_ssize_t s) noexcept nogil:
    # A copy in every stage is slow to compile. For one run it is small, and a call costs 20%.
    guard_stage(work, s, LANES)


cdef inline void evaluate_stage(Work* work, Py_ssize_t s, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t lane, i
    cdef double lags[(LAGS + 1)*LANES]
    if unlikely(work.any_guarded):
        if width == 1:
            guard_stage(work, s, 1)
        else:
            guard_lanes(work, s)
    memcpy(lags, lags_of(work, s, width), LAGS*width*sizeof(double))
    for lane in range(width):
        right_hand_side(
            work.t[lane] + NODES[s]*work.step[lane], work.t[lane] + 0.5*work.step[lane],
            &work.stage[s][lane], &lags[lane], &work.p[lane], &work.k[s][lane],
            width, width, work.side[s], False,
        )
        for i in range(STATES):
            work.k[s][i*width + lane] *= work.step[lane]


cdef inline void estimate_error(Work* work, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t lane, state, i
    cdef double fifth, third, dense, weight, square, large, small
    for lane in range(width):
        fifth = third = dense = 0
        for state in range(STATES):
            i = state*width + lane
            # The error must be small beside the state at both ends of the step.
            large = larger(fabs(work.y[i]), fabs(work.stage[12][i]))
            small = smaller(fabs(work.y[i]), fabs(work.stage[12][i]))
            weight = 1/(
                (work.atol[i] + work.blur[i]*large) + work.rtol[lane]*smaller(large, 1e3*small)
            )
            work.weight[i] = weight
            fifth += (weight*work.fifth[i])*(weight*work.fifth[i])
            third += (weight*work.third[i])*(weight*work.third[i])
            dense += (weight*work.terms[7][i])*(weight*work.terms[7][i])
        # DOP853's own estimate covers the end of the step. Delays and outputs read its inside, so
        # the last term of the dense output, at the size it can reach, is held to the tolerance too.
        square = (fifth*fifth/(fifth + 0.01*third + 1e-300) + 7e-5*dense)/STATES
        work.error[lane] = sqrt(square)
        work.factor[lane] = 0.85/sqrt(sqrt(sqrt(work.error[lane] + 1e-30)))
