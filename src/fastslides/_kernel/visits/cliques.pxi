# Grows the pairs of an anchor and a neighbour into coincidences of three detectors and more. Uses Members and crowds.
#
# Most pairs are alone in their slide, which one bit of each other detector shows. For the rest, the coincidences are
# the maximal cliques among the triggers that agree with both, found by the Bron-Kerbosch recursion. A clique with
# several neighbours in it belongs to the pair with the first.


@cython.final
cdef class CliqueFinder:
    cdef Anchors anchors
    cdef Span[Neighbours] neighbours  # by detector
    cdef bint every_clique  # maximal or not, for cuts that are applied afterwards
    cdef Span[double] thresholds  # to count crowds at; none if each coincidence must be listed
    cdef Members members, crowd_members
    cdef Crowd crowd
    cdef vector[int64_t] event  # being built: ring, slide, and a position or -1 for each detector
    # Found for the current anchor:
    cdef Size event_count
    cdef Span[int64_t] events
    cdef Span[double] ranks
    cdef vector[CountedCrowd] counted
    cdef unordered_map[int64_t, bint] crowd_is_done  # by slide
    cdef Scratch[int64_t] event_scratch
    cdef Scratch[double] rank_scratch

    def __init__(self, Anchors anchors):
        self.anchors = anchors
        self.event.assign(<size_t>anchors.slides.detectors + 2, <int64_t>-1)

    cdef inline void open_anchor(self) noexcept nogil:
        self.event_count = 0
        self.event[0], self.event[2 + self.anchors.detector] = self.anchors.ring, self.anchors.position
        if not self.crowd_is_done.empty():
            self.crowd_is_done.clear()
            self.counted.clear()

    cdef double most_from_fixed(self) except? -1 nogil:
        """A little more than the detectors that move with the anchor can add to the sum of any of its pairs."""
        cdef double total = 0, best
        cdef Neighbours* near
        cdef Size d, i
        for d in range(self.neighbours.size):
            near, best, self.members.size = &self.neighbours[d], 0, 0
            if near.times.size and not near.stride:
                add_members(self.anchors, near, 0, &self.members)
            for i in range(self.members.size):
                best = max(best, near.triggers.terms[self.members.stack[i].position])
            total += best
        best = fabs(self.anchors.triggers.terms[self.anchors.position])
        return total + ROUNDING * (total + best + fabs(self.anchors.least_sum))

    cdef int grow_pairs(self, Neighbours* near) except -1 nogil:
        """Record what the neighbours are part of, and leave only those that make a coincidence of two."""
        cdef Size start, i
        cdef uint64_t hopes
        for start in range((near.count - 1) & ~63, -1, -64):
            hopes = self.may_grow(near, near.slides.part(start, min(start + 64, near.count)))
            while hopes:
                i = bit_length(hopes) - 1
                hopes ^= <uint64_t>1 << i
                if self.grow_pair(near, near.found[start + i], slide_of(self.anchors, near, start + i)):
                    near.count -= 1
                    near.slides[start + i], near.found[start + i] = near.slides[near.count], near.found[near.count]
        if self.anchors.slides.min_detectors > 2:
            near.count = 0
        return 0

    cdef inline uint64_t may_grow(self, Neighbours* near, Span[uint32_t] steps) noexcept nogil:
        """A bit for each of up to 64 slides: whether another detector may have a trigger there."""
        cdef uint64_t hopes = 0, every = UINT64_MAX >> (64 - steps.size)
        cdef Size d, asked = self.anchors.others + 2 - self.anchors.slides.min_detectors  # one of so many must join
        cdef Neighbours* third
        if not self.anchors.slides.regular or self.anchors.last - self.anchors.first > UINT32_MAX:
            return every
        for d in range(self.neighbours.size):
            third = &self.neighbours[d]
            if third != near and third.times.size and asked:
                if not third.occupancy.words.size:
                    return every
                asked -= 1
                hopes |= occupied(
                    &third.occupancy, self.anchors.time(self.anchors.number) - self.anchors.first * third.stride,
                    third.stride, steps,
                )
        return hopes

    cdef int grow_pair(self, Neighbours* near, Size position, int64_t slide) except -1 nogil:
        """Returns whether the pair is done with, rather than a coincidence by itself."""
        cdef Size d, i, barred = 0, kept = 0, spare = self.anchors.others + 1 - self.anchors.slides.min_detectors
        if not self.crowd_is_done.empty() and self.crowd_is_done.count(slide) and self.crowd_is_done[slide]:
            return True
        self.members.size = 0
        for d in range(self.neighbours.size):
            if d != near.detector and self.neighbours[d].times.size:
                spare -= not add_members(self.anchors, &self.neighbours[d], slide, &self.members)
                if spare < 0:
                    return False
        spend(self.anchors.worker, 30 + 5 * self.members.size)
        if not self.members.size:
            return False
        if self.members.size >= FEWEST_IN_A_CROWD and not self.crowd_is_done.count(slide):
            if self.size_up_crowd(near, slide):
                return True
        cdef Member second = member_of(self.anchors, near, position, slide), member
        cdef Span[Member] stack = self.members.scratch.grow(self.members.size * self.anchors.others, self.members.size)
        for i in range(self.members.size):
            member = stack[i]
            if agree(self.anchors, second, member):
                stack[kept] = member
                if self.is_barred(member, near.detector):
                    stack[kept], stack[barred] = stack[barred], member
                    barred += 1
                kept += 1
        if kept:
            self.event[1], self.event[2 + near.detector] = slide, position
            self.extend(stack, barred, kept, 2)
            self.event[2 + near.detector] = -1
        return kept > 0

    cdef inline bint is_barred(self, Member member, Size pair_detector) noexcept nogil:
        """Whether the cliques with this member belong to another anchor, or to an earlier pair."""
        cdef Neighbours* near = &self.neighbours[member.detector]
        cdef double term = term_at(near.triggers, member.position)
        return term > near.wanted.up_to or (member.detector < pair_detector and term > near.wanted.above)

    cdef int size_up_crowd(self, Neighbours* near, int64_t slide) except -1 nogil:
        """Returns whether that is all it takes: the crowd is too quiet, or has been counted."""
        cdef Members* members = &self.crowd_members
        cdef bint untouched = True  # by the pairs with an earlier detector
        cdef Size d
        members.size = 0
        for d in range(self.neighbours.size):
            if self.neighbours[d].times.size and add_members(self.anchors, &self.neighbours[d], slide, members):
                untouched &= d >= near.detector or not self.neighbours[d].searched
        measure_crowd(self.anchors, self.neighbours, members.stack.part(0, members.size), near.window, &self.crowd)
        cdef bint done = self.crowd.bound < self.anchors.least_sum
        if not done and untouched and self.thresholds.size and self.crowd.size <= MOST_COUNTED_IN_A_CROWD:
            done = is_one_product(self.anchors, &self.crowd, self.thresholds)
            if done and self.crowd.least_sum >= self.anchors.least_sum:
                self.counted.push_back(count_product(self.anchors, &self.crowd, slide))
        if not done and self.crowd.size > MOST_LISTED_IN_A_CROWD:
            refuse_crowd(self.anchors, &self.crowd)
        self.crowd_is_done[slide] = done
        return done

    cdef int extend(self, Span[Member] stack, Size barred, Size members, Size size) except -1 nogil:
        """Grow a clique of `size` that the first `members` on the stack agree with. The first `barred` may not join."""
        cdef Size needed = self.anchors.slides.min_detectors, i, j, next_barred, next_members
        if size >= needed and (members == 0 or self.every_clique):
            self.record_event()
        if members == barred or size + members - barred < needed:
            return 0
        cdef Member pivot = stack[0], joiner
        cdef Span[Member] deeper = stack.part(members, stack.size)
        cdef bint one_detector = True  # then no two agree
        for i in range(1, members):
            one_detector &= stack[i].detector == pivot.detector
        for i in range(barred, members):
            joiner = stack[i]
            if not self.every_clique and agree(self.anchors, pivot, joiner):
                continue  # any maximal clique with it also has the pivot, or something that the pivot rules out
            stack[i], stack[barred] = stack[barred], joiner
            next_barred = next_members = 0
            for j in range(0 if one_detector else members):
                if agree(self.anchors, joiner, stack[j]):
                    deeper[next_members] = stack[j]
                    next_members += 1
                    next_barred += j < barred
            self.event[2 + joiner.detector] = joiner.position
            self.extend(deeper, next_barred, next_members, size + 1)
            self.event[2 + joiner.detector] = -1
            barred += 1
            spend(self.anchors.worker, 20 if one_detector else 20 + 4 * members)
        return 0

    cdef inline int record_event(self) except -1 nogil:
        cdef Size width = self.event.size(), used = self.event_count * width, i
        cdef double rank = 0
        if self.anchors.cells.ranked:
            for i in range(2, width):
                if self.event[i] >= 0:
                    rank += self.neighbours[i - 2].triggers.terms[self.event[i]]
            if rank < self.anchors.least_sum:
                return 0
        self.events = self.event_scratch.grow(used + width, used)
        self.ranks = self.rank_scratch.grow(self.event_count + 1, self.event_count)
        for i in range(width):
            self.events[used + i] = self.event[i]
        self.ranks[self.event_count] = rank
        self.event_count += 1
        return 0

    cdef int record_doubles(self) except -1 nogil:
        """Turn the neighbours that are left into events."""
        cdef Size d, i
        cdef Neighbours* near
        for d in range(self.neighbours.size):
            near = &self.neighbours[d]
            for i in range(near.count):
                self.event[1], self.event[2 + d] = slide_of(self.anchors, near, i), near.found[i]
                self.record_event()
                self.event[2 + d] = -1
            near.count = 0
        return 0
