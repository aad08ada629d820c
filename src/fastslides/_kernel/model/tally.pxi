# The count and its variance, built up one trigger at a time, at each of several thresholds. Uses sort_entries.
#
# The variance is the number of ordered pairs of coincidences with a trigger in common. Each such pair is
# credited to the first detector in which it shares one: a trigger in n coincidences adds n**2, less the
# pairs among them that also share a trigger of an earlier detector.


cdef struct Sums:
    Wide variance
    int64_t count
    int64_t largest


cdef struct Unlisted:  # coincidences of one trigger that have no other trigger in common with its listed ones
    Wide shared  # ordered pairs of them that share a trigger of an earlier detector
    int64_t count
    int64_t leading  # those with no trigger of an earlier detector


cdef inline Size thresholds_reached(Span[double] thresholds, double rank) noexcept nogil:
    cdef Size place, reached = 0
    for place in range(thresholds.size):
        reached += thresholds[place] <= rank
    return reached


@cython.final
cdef class Tally:
    """One thread's sums. Each detector's counts, by threshold and input row, are added to `per_trigger` if given."""

    cdef Worker worker
    cdef Size detectors
    cdef Span[double] thresholds  # ascending
    cdef vector[Sums] sums  # by ring, then by threshold
    cdef vector[Unlisted] unlisted  # of the current trigger, by the number of thresholds that they reach
    cdef vector[Span[int64_t]] per_trigger
    cdef object owners
    cdef Scratch[Entry] member_scratch
    cdef vector[Scratch[Entry]] key_scratch, group_scratch  # by detector

    def __init__(self, SlideTable slides, thresholds, per_trigger, poll):
        self.worker = Worker(poll)
        self.detectors = slides.detectors
        self.owners = (thresholds, per_trigger)
        self.thresholds = floats(thresholds)
        self.sums.resize(slides.starts.shape[0] * len(thresholds))
        self.unlisted.resize(len(thresholds) + 1)
        self.key_scratch.resize(slides.detectors)
        self.group_scratch.resize(slides.detectors)
        for counts in per_trigger or ():
            self.per_trigger.push_back(ints(counts.reshape(-1)))

    def result(self):
        """By ring and threshold: the count, the variance, and the most on one trigger. Then the exact variances."""
        cdef Size each = self.thresholds.size, i
        shape = (self.sums.size() // each, each)
        counts, variances, largest = np.empty(shape, np.int64), np.empty(shape), np.empty(shape, np.int64)
        cdef Span[int64_t] own_counts = ints(counts.reshape(-1)), own_largest = ints(largest.reshape(-1))
        cdef Span[double] own_variances = floats(variances.reshape(-1))
        cdef vector[Sums] totals = vector[Sums](each)
        for i in range(own_counts.size):
            own_counts[i], own_largest[i] = self.sums[i].count, self.sums[i].largest
            own_variances[i] = self.sums[i].variance
            totals[i % each].variance += self.sums[i].variance
        return counts, variances, largest, tuple([wide_to_int(totals[i].variance) for i in range(each)])

    def add_events(self, Size detector, const int64_t[:, ::1] events, const double[::1] ranks):
        """Add rows of (ring, slide, triggers), which hold all coincidences of each of `detector`'s."""
        cdef Size start = 0, stop, width = self.detectors + 2
        cdef Span[double] all_ranks = floats(ranks)
        with nogil:
            for stop in range(1, events.shape[0] + 1):
                if stop == events.shape[0] or events[stop, detector + 2] != events[start, detector + 2]:
                    self.close_with_all(
                        events[start, 0], detector, events[start, detector + 2],
                        span_of[int64_t](&events[start, 0], (stop - start) * width), all_ranks.part(start, stop),
                    )
                    start = stop

    cdef inline void add(self, Size ring, Size place, int64_t count, Wide variance, int64_t largest) noexcept nogil:
        cdef Sums* sums = &self.sums[ring * self.thresholds.size + place]
        sums.count += count
        sums.variance += variance
        sums.largest = max(sums.largest, largest)

    cdef inline void add_per_trigger(self, Size detector, int64_t row, Size place, int64_t count) noexcept nogil:
        self.per_trigger[detector][place * (self.per_trigger[detector].size // self.thresholds.size) + row] += count

    cdef inline void add_unlisted(self, Size reached, int64_t count, int64_t leading, Wide shared) noexcept nogil:
        self.unlisted[reached].count += count
        self.unlisted[reached].leading += leading
        self.unlisted[reached].shared += shared

    cdef inline void add_doubles(self, Size reached, int64_t count, bint with_earlier) noexcept nogil:
        """Coincidences of two triggers that meet nowhere else."""
        self.add_unlisted(reached, count, 0 if with_earlier else count, count if with_earlier else 0)

    cdef inline int64_t trigger_of(self, Span[int64_t] events, Size event, Size detector) noexcept nogil:
        return events[event * (self.detectors + 2) + 2 + detector]

    cdef inline int close_with_all(
        self, Size ring, Size detector, int64_t row, Span[int64_t] events, Span[double] ranks
    ) except -1 nogil:
        """close_trigger, for a trigger that is in all the `events`."""
        cdef Span[Entry] members = self.member_scratch.take(ranks.size)
        cdef Size i
        for i in range(members.size):
            members[i].index = i
        return self.close_trigger(ring, detector, row, events, ranks, members)

    cdef int close_trigger(
        self, Size ring, Size detector, int64_t row, Span[int64_t] events, Span[double] ranks,
        Span[Entry] members,  # IN, and overwritten: the indexes of the trigger's events
    ) except -1 nogil:
        """Add a trigger's listed coincidences, and the unlisted ones that were added since the last trigger."""
        cdef Size place, i, kept
        cdef int64_t leading = 0, shared = 0, total
        cdef Unlisted more
        for place in range(self.thresholds.size, 1, -1):
            more = self.unlisted[place]
            self.add_unlisted(place - 1, more.count, more.leading, more.shared)
        for place in range(self.thresholds.size):
            kept = 0
            for i in range(members.size):
                members[kept].index = members[i].index
                kept += ranks[members[i].index] >= self.thresholds[place]
            if kept < members.size or (kept and not place):
                members = members.part(0, kept)
                shared = kept * kept - self.unshared_pairs(events, members, detector)
                leading = 0
                for i in range(kept):
                    leading += self.has_none_before(events, members[i].index, detector)
            more, self.unlisted[place + 1] = self.unlisted[place + 1], Unlisted(0, 0, 0)
            total = more.count + kept
            if total:
                self.add(ring, place, more.leading + leading, <Wide>total * total - more.shared - shared, total)
                if self.per_trigger.size():
                    self.add_per_trigger(detector, row, place, total)
        return 0

    cdef inline bint has_none_before(self, Span[int64_t] events, Size event, Size detector) noexcept nogil:
        cdef Size d
        for d in range(detector):
            if self.trigger_of(events, event, d) >= 0:
                return False
        return True

    cdef int64_t unshared_pairs(self, Span[int64_t] events, Span[Entry] members, Size detector) except -1 nogil:
        """Ordered pairs of `members` with no trigger in common in the detectors before `detector`."""
        if detector == 0 or members.size == 0:
            return members.size * members.size
        if members.size == 1:
            return self.has_none_before(events, members[0].index, detector)
        detector -= 1
        cdef Span[Entry] keyed = self.key_scratch[detector].take(members.size)
        cdef Span[Entry] groups = self.group_scratch[detector].take(members.size)
        cdef Size i, start = 0
        for i in range(members.size):
            keyed[i] = Entry(self.trigger_of(events, members[i].index, detector), members[i].index, 0)
        sort_entries(self.worker, keyed, groups)
        if 0 <= groups[0].key == groups[groups.size - 1].key:
            return 0
        cdef int64_t pairs = self.unshared_pairs(events, members, detector)
        for i in range(1, groups.size + 1):
            if i == groups.size or groups[i].key != groups[start].key:
                if groups[start].key >= 0:
                    pairs -= self.unshared_pairs(events, groups.part(start, i), detector)
                start = i
        return pairs
