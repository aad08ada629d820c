# The count and its variance, built up one trigger at a time, at each of several thresholds ("levels").
#
# The variance is the number of ordered pairs of coincidences with a trigger in common. Each such pair is
# credited to the first detector in which it shares one: a trigger in n coincidences adds n**2, less the
# pairs among them that also share a trigger of an earlier detector.


cdef struct Sums:
    Wide variance
    int64_t count
    int64_t largest


@cython.final
cdef class Tally(Worker):
    """One thread's sums. `per_trigger`, if given, receives each detector's counts by level and input row."""

    cdef Size detectors
    cdef Span[double] levels  # ascending
    cdef vector[Sums] sums  # by ring, then by level
    cdef vector[Span[int64_t]] per_trigger
    cdef object owners
    cdef Scratch[Entry] member_room
    cdef vector[Scratch[Entry]] key_rooms, group_rooms

    def __init__(self, SlideTable plan, levels, per_trigger, poll):
        Worker.__init__(self, poll)
        self.detectors = plan.detectors
        self.owners = (levels, per_trigger)
        self.levels = floats(levels)
        self.sums.resize(plan.starts.shape[0] * len(levels))
        self.key_rooms.resize(plan.detectors)
        self.group_rooms.resize(plan.detectors)
        for counts in per_trigger or ():
            self.per_trigger.push_back(ints(counts.reshape(-1)))

    def result(self):
        """By ring and level: the count, the variance, and the most on one trigger. Then each level's exact variance."""
        cdef Size levels = self.levels.size, i
        shape = (self.sums.size() // levels, levels)
        counts, variances, largest = np.empty(shape, np.int64), np.empty(shape), np.empty(shape, np.int64)
        cdef Span[int64_t] own_counts = ints(counts.reshape(-1)), own_largest = ints(largest.reshape(-1))
        cdef Span[double] own_variances = floats(variances.reshape(-1))
        cdef vector[Sums] totals = vector[Sums](levels)
        for i in range(own_counts.size):
            own_counts[i], own_largest[i] = self.sums[i].count, self.sums[i].largest
            own_variances[i] = self.sums[i].variance
            totals[i % levels].variance += self.sums[i].variance
        return counts, variances, largest, tuple([wide_to_int(totals[i].variance) for i in range(levels)])

    cdef inline void note_trigger(self, Size detector, int64_t row, Size level, int64_t count) noexcept nogil:
        self.per_trigger[detector][level * (self.per_trigger[detector].size // self.levels.size) + row] = count

    def add_events(self, Size detector, const int64_t[:, ::1] events, const double[::1] ranks):
        """Add rows of (ring, slide, triggers), which hold all coincidences of each of `detector`'s."""
        cdef Size start = 0, stop, width = self.detectors + 2
        cdef Span[double] all_ranks = floats(ranks)
        cdef vector[int64_t] no_doubles = vector[int64_t](self.levels.size)
        cdef Span[int64_t] none = span_of[int64_t](no_doubles.data(), self.levels.size)
        with nogil:
            for stop in range(1, events.shape[0] + 1):
                if stop == events.shape[0] or events[stop, detector + 2] != events[start, detector + 2]:
                    self.add_trigger(
                        events[start, 0], detector, events[start, detector + 2],
                        span_of[int64_t](&events[start, 0], (stop - start) * width),
                        all_ranks.part(start, stop), none, none,
                    )
                    start = stop

    cdef inline Size levels_reached(self, double rank) noexcept nogil:
        cdef Size level, reached = 0
        for level in range(self.levels.size):
            reached += self.levels[level] <= rank
        return reached

    cdef inline void add(
        self, Size ring, Size level, int64_t count, Wide variance, int64_t largest
    ) noexcept nogil:
        cdef Sums* sums = &self.sums[ring * self.levels.size + level]
        sums.count += count
        sums.variance += variance
        sums.largest = max(sums.largest, largest)

    cdef int add_trigger(
        self, Size ring, Size detector, int64_t row, Span[int64_t] events, Span[double] ranks,
        Span[int64_t] doubles, Span[int64_t] earlier_doubles,
    ) except -1 nogil:
        """Add a trigger's `events`, and by level its `doubles`, whose other trigger is in no other."""
        cdef Span[Entry] members = self.member_room.take(ranks.size)
        cdef Size level, i, kept
        cdef int64_t leading = 0, shared = 0, total
        for i in range(members.size):
            members[i].index = i
        for level in range(self.levels.size):
            kept = 0
            for i in range(members.size):
                members[kept] = members[i]
                kept += ranks[members[i].index] >= self.levels[level]
            if level == 0 or kept < members.size:
                members = members.part(0, kept)
                shared = kept * kept - self.unshared_pairs(events, members, detector)
                leading = 0
                for i in range(kept):
                    leading += self.has_none_before(events, members[i].index, detector)
            total = doubles[level] + kept
            if not total:
                break
            self.add(
                ring, level, doubles[level] - earlier_doubles[level] + leading,
                <Wide>total * total - earlier_doubles[level] - shared, total,
            )
            if self.per_trigger.size():
                self.note_trigger(detector, row, level, total)
        return 0

    cdef inline bint has_none_before(self, Span[int64_t] events, Size event, Size detector) noexcept nogil:
        cdef Size d
        for d in range(detector):
            if events[event * (self.detectors + 2) + 2 + d] >= 0:
                return False
        return True

    cdef int64_t unshared_pairs(self, Span[int64_t] events, Span[Entry] members, Size detector) except -1 nogil:
        """Ordered pairs of `members` with no trigger in common in the detectors before `detector`."""
        if detector == 0 or members.size == 0:
            return members.size * members.size
        if members.size == 1:
            return self.has_none_before(events, members[0].index, detector)
        detector -= 1
        cdef Span[Entry] keyed = self.key_rooms[detector].take(members.size)
        cdef Span[Entry] groups = self.group_rooms[detector].take(members.size)
        cdef Size i, start = 0
        for i in range(members.size):
            keyed[i] = Entry(events[members[i].index * (self.detectors + 2) + 2 + detector], members[i].index, 0)
        sort_entries(self, keyed, groups)
        if 0 <= groups[0].key == groups[groups.size - 1].key:
            return 0
        cdef int64_t pairs = self.unshared_pairs(events, members, detector)
        for i in range(1, groups.size + 1):
            if i == groups.size or groups[i].key != groups[start].key:
                if groups[start].key >= 0:
                    pairs -= self.unshared_pairs(events, groups.part(start, i), detector)
                start = i
        return pairs
