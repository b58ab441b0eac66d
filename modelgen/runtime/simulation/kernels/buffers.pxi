# Checked access to the arrays that Python passes in. Typed memoryviews would double the build time.

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer,
)

cdef enum:
    MOST_BUFFERS = 16

cdef struct Buffers:
    int count
    Py_ssize_t length  # of the one borrowed last
    Py_buffer views[MOST_BUFFERS]


cdef double* borrow(Buffers* buffers, array, double length, bint writable) except? NULL:
    # A negative `length` accepts any. It is a double so that a product of sizes cannot overflow.
    cdef Py_buffer* view = &buffers.views[buffers.count]
    cdef int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (PyBUF_WRITABLE if writable else 0)
    PyObject_GetBuffer(array, view, flags)
    buffers.count += 1
    buffers.length = view.len // 8
    if view.format == NULL or view.format[0] != b"d" or view.format[1] or <size_t>view.buf % 8:
        raise ValueError("the kernel takes aligned arrays of float64")
    if length >= 0 and buffers.length != length:
        raise ValueError("an array has the wrong size for this kernel")
    return <double*>view.buf


cdef void give_back(Buffers* buffers) noexcept:
    while buffers.count:
        buffers.count -= 1
        PyBuffer_Release(&buffers.views[buffers.count])
