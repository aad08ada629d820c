# The overlap of two segment lists, summed over a range of regular slides, in O(edges log edges).
#
# With signs +1 for a start and -1 for an end, the overlap summed over all slides from the k-th on is
#     -sum over edges x, y with x > y + k * step of  sign(x) sign(y) R,
#     R = step * c * (c + 1) / 2 + c * p + max(p, 0),
# where c and p are the differences in cycle and in phase between x and y + k * step. All but the last term
# follow from running sums over y, and the last from a Fenwick tree over phase. Sums may wrap: the result fits.


cdef Wide overlap_of_all_slides(
    Worker worker, Span[int64_t] still, Span[int64_t] moving, int64_t stride, int64_t circumference,
    int64_t first, int64_t last,
) except? -1 nogil:
    if stride < 0:
        return overlap_of_all_slides(worker, moving, still, -stride, circumference, first, last)
    cdef Scratch[Entry] entry_scratch, phase_scratch
    cdef Scratch[Wide] tree_scratch
    cdef Span[Entry] entries = entry_scratch.take(moving.size), phases = phase_scratch.take(moving.size)
    cdef Span[Wide] tree = tree_scratch.take(2 * moving.size + 2)
    cdef Size i
    for i in range(moving.size):
        entries[i] = Entry(moving[i] % stride, i, 0)
    sort_entries(worker, entries, phases)
    for i in range(moving.size):
        entries[phases[i].index].index = i  # now its place among the phases
    cdef Wide total = 0
    cdef int turn
    for turn in range(2 if circumference else 1):
        total += overlap_from(still, turn * circumference, moving, entries, phases, tree, stride, first)
        total -= overlap_from(still, turn * circumference, moving, entries, phases, tree, stride, last + 1)
        spend(worker, 100 * (still.size + moving.size))
    return total >> 1


cdef Wide overlap_from(
    Span[int64_t] still, int64_t delay, Span[int64_t] moving, Span[Entry] entries, Span[Entry] phases,
    Span[Wide] tree, int64_t step, int64_t first,
) noexcept nogil:
    """Twice the overlap in the slides from `first` on, with `still` delayed."""
    cdef Wide total = 0, signs = 0, cycles = 0, squares = 0, phase_sum = 0, products = 0, cycle, phase, term
    cdef Size i, j = 0, node
    cdef int sign
    tree.fill(0)
    for i in range(still.size):
        while j < moving.size and moving[j] + first * step < still[i] + delay:
            sign = -1 if j & 1 else 1
            cycle, phase = moving[j] // step, entries[j].key
            signs += sign
            cycles += sign * cycle
            squares += sign * cycle * cycle
            phase_sum += sign * phase
            products += sign * cycle * phase
            node = entries[j].index + 1
            while node <= moving.size:
                tree[2 * node] += sign
                tree[2 * node + 1] += sign * phase
                node += node & -node
            j += 1
        cycle, phase = (still[i] + delay) // step - first, (still[i] + delay) % step
        term = step * (cycle * (cycle + 1) * signs - (2 * cycle + 1) * cycles + squares)
        term += 2 * (cycle * phase * signs - cycle * phase_sum - phase * cycles + products)
        node = entries_before(phases, <int64_t>phase)
        while node:
            term += 2 * (phase * tree[2 * node] - tree[2 * node + 1])
            node &= node - 1
        total += term if i & 1 else -term
    return total
