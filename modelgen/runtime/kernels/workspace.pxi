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

cdef struct Lane:
    Run run
    Control control
    bint busy
    double barrier  # a switch lies before this time
    double resume  # the step that was in use before the switch was met
    Py_ssize_t attempts
    Py_ssize_t stiff_steps
    Py_ssize_t switchings
    double window_start
    bint underflowed[STATES]


cdef inline const double* lags_of(Work* work, Py_ssize_t s, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t lag, lane, i
    if not work.any_own:  # the processor can then start on delayed terms before the stage is known
        return work.past[s]
    for lag in range(LAGS):
        for lane in range(width):
            i = lag*width + lane
            work.lag[i] = work.past[s][i] + work.own[i]*work.stage[s][LAG_STATE[lag]*width + lane]
    return work.lag


cdef inline void evaluate_stage(Work* work, Py_ssize_t s, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t lane, i
    cdef double lags[(LAGS + 1)*LANES]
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
    cdef double fifth, third, dense, weight, square
    for lane in range(width):
        fifth = third = dense = 0
        for state in range(STATES):
            i = state*width + lane
            weight = 1/(
                work.atol[i] + work.rtol[lane]*larger(fabs(work.y[i]), fabs(work.stage[12][i]))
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
