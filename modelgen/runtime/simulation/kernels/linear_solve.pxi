# Gaussian elimination for the Newton iterations.

cdef double LEAST_PIVOT = 1e-14  # of a scaled matrix: a smaller one is rounding

cdef void solve_in_place(
    double* matrix, double* right, double* solution, Py_ssize_t size
) noexcept nogil:
    # Rows must be scaled to a largest entry near 1. An unknown without a pivot is set to zero, so
    # that a Newton iteration still reaches a continuum of solutions.
    cdef Py_ssize_t rank = 0, row, column, best, j
    cdef Py_ssize_t* pivot_row = <Py_ssize_t*>on_stack(size)
    cdef double factor
    for column in range(size):
        best = rank
        for row in range(rank + 1, size):
            if fabs(matrix[row*size + column]) > fabs(matrix[best*size + column]):
                best = row
        pivot_row[column] = -1
        if not fabs(matrix[best*size + column]) > LEAST_PIVOT:
            continue
        for j in range(column, size):
            factor = matrix[best*size + j]
            matrix[best*size + j] = matrix[rank*size + j]
            matrix[rank*size + j] = factor
        right[best], right[rank] = right[rank], right[best]
        for row in range(rank + 1, size):
            if matrix[row*size + column] != 0:
                factor = matrix[row*size + column] / matrix[rank*size + column]
                for j in range(column, size):
                    matrix[row*size + j] -= factor*matrix[rank*size + j]
                right[row] -= factor*right[rank]
        pivot_row[column] = rank
        rank += 1
    for column in range(size - 1, -1, -1):
        row = pivot_row[column]
        solution[column] = 0
        if row >= 0:
            factor = right[row]
            for j in range(column + 1, size):
                factor -= matrix[row*size + j]*solution[j]
            solution[column] = factor / matrix[row*size + column]
