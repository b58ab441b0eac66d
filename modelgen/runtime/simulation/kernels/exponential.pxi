# The phi functions of exponential integrators, for each mode at each quarter of a step.

cdef enum:
    QUARTERS = 4
    PHIS = 4


cdef inline double* phi_row(
    double* table, Py_ssize_t channels, Py_ssize_t quarter, Py_ssize_t order
) noexcept nogil:
    # Holds theta**order * phi_order(theta*z) for theta = quarter/4, quarter from 1 to 4.
    return table + ((quarter - 1)*PHIS + order)*channels


cdef void fill_phi_table(
    double* table, Py_ssize_t channels, const double* squares, Py_ssize_t modes, double exponent
) noexcept nogil:
    # For one state, with z = exponent*squares.
    cdef Py_ssize_t mode, quarter, n
    cdef double z, p0, p1, p2, p3, q0, q1, q2, q3, theta
    for mode in range(modes):
        z = 0.25*exponent*squares[mode]
        if z > -0.5:  # the recurrence from exp would cancel
            p3 = 1
            for n in range(16, 3, -1):
                p3 = 1 + p3*z*(1.0/n)
            p3 /= 6
            p2 = 0.5 + z*p3
            p1 = 1 + z*p2
            p0 = 1 + z*p1
        else:
            p0 = exp(z) if z > -100 else 0.0  # subnormal numbers are slow
            p1 = (p0 - 1)/z
            p2 = (p1 - 1)/z
            p3 = (p2 - 0.5)/z
        p1, p2, p3 = p1/4, p2/16, p3/64
        q0, q1, q2, q3 = p0, p1, p2, p3
        for quarter in range(1, QUARTERS + 1):
            phi_row(table, channels, quarter, 0)[mode] = q0
            phi_row(table, channels, quarter, 1)[mode] = q1
            phi_row(table, channels, quarter, 2)[mode] = q2
            phi_row(table, channels, quarter, 3)[mode] = q3
            # One more quarter, by the addition theorem. No term is negative.
            theta = 0.25*quarter
            q3 = p0*q3 + p3 + theta*p2 + 0.5*theta*theta*p1
            q2 = p0*q2 + p2 + theta*p1
            q1 = p0*q1 + p1
            q0 = p0*q0
