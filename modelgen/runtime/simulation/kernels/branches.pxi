# What non-smooth terms are made of; see derive/switches.py.

cdef extern from * nogil:
    """
    /* A compiler's time grows with the square of the branches in one function. */
    #if MANY_SWITCHES
    #define BRANCHING static __attribute__((noinline))
    #else
    #define BRANCHING static inline
    #endif

    BRANCHING double side_of(double x) { return x > 0 ? 1.0 : x < 0 ? -1.0 : x; }

    BRANCHING double choose(double test, double then, double otherwise) {
        return test > 0 ? then : test <= 0 ? otherwise : NAN;
    }

    BRANCHING double held(double* side, double* kept, int frozen, double argument, double now) {
        if (!frozen) *side = now, *kept = argument;
        return *side;
    }
    """
    double sign "side_of" (double x)
    double choose(double test, double then, double otherwise)
    double held(double* side, double* kept, bint frozen, double argument, double now)
