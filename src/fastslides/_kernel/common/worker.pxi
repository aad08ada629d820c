# What one thread needs for any work: scratch for sorting, and a way to be interrupted.

cdef enum:
    WORK_BETWEEN_POLLS = 1 << 25  # in units of about a nanosecond
    SORT_DEPTH = 18  # each pass of the sort fixes at least four bits of 64


@cython.final
cdef class Worker:
    """Calls `poll` now and then during long work; an exception from it ends the work."""

    cdef object poll
    cdef int64_t budget
    cdef Scratch[Entry] entry_scratch  # for entries that are about to be sorted
    cdef vector[Scratch[Entry]] sort_spare
    cdef vector[Scratch[uint32_t]] sort_counts

    def __init__(self, poll):
        self.poll = poll
        self.budget = WORK_BETWEEN_POLLS
        self.sort_spare.resize(SORT_DEPTH)
        self.sort_counts.resize(SORT_DEPTH)


cdef int poll_now(Worker worker) except -1 with gil:
    worker.budget = WORK_BETWEEN_POLLS
    worker.poll()
    return 0


cdef inline int spend(Worker worker, int64_t work) except -1 nogil:
    worker.budget -= work
    return poll_now(worker) if worker.budget < 0 else 0
