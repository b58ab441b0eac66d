# cython: language_level=3, cdivision=True, boundscheck=False, wraparound=False
# cython: binding=False, auto_pickle=False, emit_code_comments=False
"""What is asked of a characteristic determinant thousands of times. It knows no model.

Numbers go in and out as lists or checked buffers, so no argument can make it read past an array.
"""

include "buffers.pxi"
include "complex_numbers.pxi"
include "sparse_terms.pxi"
include "sparse_lu.pxi"
include "sparse_solve.pxi"
include "root_bounds.pxi"
include "winding.pxi"
include "root_newton.pxi"
include "delay_pencil.pxi"
