# What an upper limit needs to know of a detector: how many partners it could offer to one more trigger.


def busiest_groups(
    const int64_t[::1] ticks, const int64_t[::1] group_starts, const int64_t[::1] live,
    const int64_t[::1] ring_starts, const int64_t[::1] ring_lengths, int64_t[::1] triggers, int64_t[::1] livetimes,
):
    """Fill in, by ring, the most `triggers` that one group has, and the live ticks. Each group is in order of time."""
    cdef Span[int64_t] times = ints(ticks), starts = ints(ring_starts), edges = ints(live), members
    cdef Size group, ring, at, stop
    with nogil:
        for ring in range(starts.size):
            triggers[ring] = 0
            livetimes[ring] = live_between(edges, starts[ring], starts[ring] + ring_lengths[ring])
        for group in range(group_starts.shape[0] - 1):
            members = times.part(group_starts[group], group_starts[group + 1])
            if starts.size == 1 and members.size <= triggers[0]:
                continue
            ring = at = 0
            while at < members.size:
                ring = seek(starts, 0, members[at] + 1, ring)
                stop = seek(members, 0, starts[ring - 1] + ring_lengths[ring - 1], at) if ring else at
                if stop > at:
                    triggers[ring - 1] = max(triggers[ring - 1], stop - at)
                at = seek(members, 0, starts[ring], stop) if ring < starts.size else members.size
