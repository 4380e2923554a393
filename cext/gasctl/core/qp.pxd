cimport cython

from gasctl.core.factor cimport Factor
from gasctl.core.matrix cimport Matrix
from gasctl.core.primal cimport Primal

cdef double HUGE, FEASIBLE, DEGENERATE, KNOWN_FEASIBLE
cdef double ROUNDING, DEPENDENT, NEGLIGIBLE, AMPLIFICATION, DOUBTFUL, CAREFUL, RESIGNED, RUN
cdef int OPTIMAL, INFEASIBLE, ITERATION_LIMIT, NOT_FINITE, INACCURATE, REFINEMENTS, REFRESH_DROPS
cdef int MANY


@cython.final
cdef class Solver:
    cdef readonly Py_ssize_t rows, parameters, results, iterations
    cdef public Py_ssize_t max_iterations
    cdef Py_ssize_t capacity, drops, violated
    cdef double force, leeway, care
    cdef bint known_feasible, checked, careful, lenient, hasty, hurried
    cdef Primal primal
    cdef object theta_view, result_view
    cdef Matrix theta_rows, pull_rows, theta_result, pull_result
    cdef double[::1] scale, softness, lower, upper
    cdef readonly double[::1] theta, result
    cdef double[::1] free, values, multipliers
    cdef int[::1] every, working
    cdef readonly int[::1] side
    cdef Factor factor

    @cython.locals(status=int)
    cpdef int solve(self, theta, out) except -1

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t, warm=bint, status=int)
    cdef int run(self) noexcept

    @cython.locals(i=Py_ssize_t)
    cdef bint doubtful(self) noexcept

    @cython.locals(k=Py_ssize_t, size=Py_ssize_t, row=Py_ssize_t, wrong=bint, _=int)
    cdef bint refine(self) noexcept

    @cython.locals(row=Py_ssize_t, given=double)
    cdef double residual(self, Py_ssize_t k) noexcept

    @cython.locals(i=Py_ssize_t, k=Py_ssize_t)
    cdef int finish_carefully(self) noexcept

    @cython.locals(row=Py_ssize_t, last=Py_ssize_t, hurrying=bint)
    cdef int search(self, bint hasty) noexcept

    @cython.locals(side=int, step=int, row=Py_ssize_t, column=Py_ssize_t, k=Py_ssize_t,
                   least=double, value=double, met=bint)
    cdef bint add_run(self, Py_ssize_t middle) noexcept

    @cython.locals(k=Py_ssize_t)
    cpdef void restart(self) noexcept

    @cython.locals(k=Py_ssize_t, row=Py_ssize_t)
    cdef void resume(self) noexcept

    @cython.locals(k=Py_ssize_t, size=Py_ssize_t, pivot=double)
    cdef void refresh(self) noexcept

    cdef double bound(self, Py_ssize_t row, int side) noexcept

    @cython.locals(k=Py_ssize_t, size=Py_ssize_t, row=Py_ssize_t, blocker=Py_ssize_t,
                   length=double, wanted=double, present=double)
    cdef bint settle(self) noexcept

    cdef double doubt(self) noexcept

    @cython.locals(i=Py_ssize_t, k=Py_ssize_t)
    cdef void evaluate(self) noexcept

    @cython.locals(j=Py_ssize_t, total=double)
    cdef double magnitude(self, Py_ssize_t row) noexcept

    cdef double tolerance(self, Py_ssize_t row) noexcept

    @cython.locals(i=Py_ssize_t, count=int, value=double)
    cdef int violations(self) noexcept

    @cython.locals(i=Py_ssize_t, found=Py_ssize_t, value=double, worst=double, excess=double)
    cdef Py_ssize_t farthest(self, bint counting) noexcept

    @cython.locals(excess=double)
    cdef bint is_violated(self, Py_ssize_t row) noexcept

    @cython.locals(row=Py_ssize_t)
    cdef Py_ssize_t most_violated(self) noexcept

    @cython.locals(k=Py_ssize_t, size=Py_ssize_t, column=Py_ssize_t, cancelled=double, pivot=double)
    cdef double project(self, Py_ssize_t row) noexcept

    @cython.locals(k=Py_ssize_t, size=Py_ssize_t, other=Py_ssize_t, blocker=Py_ssize_t, side=int,
                   excess=double, raised=double, pivot=double, length=double, floor=double,
                   rate=double, present=double)
    cdef bint add_row(self, Py_ssize_t row) noexcept

    @cython.locals(k=Py_ssize_t, other=Py_ssize_t, terms=double, spread=double, share=double,
                   allowed=double)
    cdef bint excuse(self, Py_ssize_t row, double excess) noexcept

    @cython.locals(j=Py_ssize_t)
    cdef void drop_row(self, Py_ssize_t k) noexcept

    @cython.locals(i=Py_ssize_t, k=Py_ssize_t, size=Py_ssize_t, row=Py_ssize_t,
                   largest=double, worst=double, bound=double)
    cdef int finish(self) noexcept

    cdef void set_bounds(self, Py_ssize_t row, double lower, double upper) noexcept

    @cython.locals(scale=double)
    cdef bint has_bounds(self, Py_ssize_t row, double lower, double upper) noexcept

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t, a=double, b=double, value=double)
    cdef void blend_row(self, Py_ssize_t row, Py_ssize_t first, Py_ssize_t second,
                        double ratio) noexcept
