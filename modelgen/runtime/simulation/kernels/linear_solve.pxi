# Gaussian elimination for the Newton iterations.

cdef double LEAST_PIVOT = 1e-14  # of a scaled matrix: a smaller one is rounding

cdef void solve_in_place(double* matrix, double* right, double* solution) noexcept nogil:
    # Rows must be scaled to a largest entry near 1. An unknown without a pivot is set to zero, so
    # that a Newton iteration still reaches a continuum of solutions.
    cdef Py_ssize_t rank = 0, row, column, best, j
    cdef Py_ssize_t pivot_row[STATES]
    cdef double factor
    for column in range(STATES):
        best = rank
        for row in range(rank + 1, STATES):
            if fabs(matrix[row*STATES + column]) > fabs(matrix[best*STATES + column]):
                best = row
        pivot_row[column] = -1
        if not fabs(matrix[best*STATES + column]) > LEAST_PIVOT:
            continue
        for j in range(column, STATES):
            factor = matrix[best*STATES + j]
            matrix[best*STATES + j] = matrix[rank*STATES + j]
            matrix[rank*STATES + j] = factor
        right[best], right[rank] = right[rank], right[best]
        for row in range(rank + 1, STATES):
            if matrix[row*STATES + column] != 0:
                factor = matrix[row*STATES + column] / matrix[rank*STATES + column]
                for j in range(column, STATES):
                    matrix[row*STATES + j] -= factor*matrix[rank*STATES + j]
                right[row] -= factor*right[rank]
        pivot_row[column] = rank
        rank += 1
    for column in range(STATES - 1, -1, -1):
        row = pivot_row[column]
        solution[column] = 0
        if row >= 0:
            factor = right[row]
            for j in range(column + 1, STATES):
                factor -= matrix[row*STATES + j]*solution[j]
            solution[column] = factor / matrix[row*STATES + column]
