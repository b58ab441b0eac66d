# Complex numbers, and those that carry a derivative along.

from libc.math cimport INFINITY, NAN, atan2, cos, exp, fabs, hypot, isfinite, log, sin

cdef extern from *:
    """
    /* Cython's own arithmetic is inlined, and C99's calls a library for every quotient. */
    #undef CYTHON_CCOMPLEX
    #define CYTHON_CCOMPLEX 0
    """

ctypedef double complex Complex

cdef struct Dual:
    Complex value
    Complex slope


cdef inline Complex from_parts(double real, double imag) noexcept:
    cdef Complex z = 0
    z.real, z.imag = real, imag
    return z


cdef inline Complex scaled(Complex z, double by) noexcept:
    return from_parts(z.real*by, z.imag*by)


cdef inline double rough_size(Complex z) noexcept:
    return fabs(z.real) + fabs(z.imag)


cdef inline double squared_size(Complex z) noexcept:
    return z.real*z.real + z.imag*z.imag


cdef inline double modulus(Complex z) noexcept:
    return hypot(z.real, z.imag)


cdef inline double angle(Complex z) noexcept:
    return atan2(z.imag, z.real)


cdef inline bint is_finite(Complex z) noexcept:
    return isfinite(z.real) and isfinite(z.imag)


cdef inline Complex logarithm(Complex z) noexcept:
    return from_parts(log(modulus(z)), angle(z))


cdef Complex exponential(Complex z) noexcept:
    return scaled(from_parts(cos(z.imag), sin(z.imag)), exp(z.real))


cdef Complex reciprocal(Complex z) noexcept:
    cdef double shrink, square = squared_size(z)
    if 1e-290 < square < 1e290:
        return scaled(z.conjugate(), 1/square)
    shrink = 1/rough_size(z)
    z = scaled(z, shrink)
    return scaled(z.conjugate(), shrink/squared_size(z))


cdef inline double greater(double one, double other) noexcept:
    return one if one > other else other


cdef inline double lesser(double one, double other) noexcept:
    return one if one < other else other
