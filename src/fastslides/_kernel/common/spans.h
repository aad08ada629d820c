// Views of arrays. Indexing is a bare pointer access, and is checked under FASTSLIDES_CHECKED.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdio>
#include <cstdlib>

inline void check_range(std::ptrdiff_t start, std::ptrdiff_t count, std::ptrdiff_t size) {
#ifdef FASTSLIDES_CHECKED
    if (start < 0 || count < 0 || start + count > size) {
        std::fprintf(stderr, "fastslides: %td items at %td are outside a span of %td\n", count, start, size);
        std::abort();
    }
#endif
}

template <typename T>
struct Span {
    T* data = nullptr;
    std::ptrdiff_t size = 0;

    T& operator[](std::ptrdiff_t index) const {
        check_range(index, 1, size);
        return data[index];
    }
    Span part(std::ptrdiff_t start, std::ptrdiff_t stop) const {
        check_range(start, stop - start, size);
        return {data + start, stop - start};
    }
    void fill(T value) const { std::fill(data, data + size, value); }
    void copy_to(Span target) const { std::copy(data, data + size, target.part(0, size).data); }
};

// Cython's templates cannot carry const, so the kernel keeps inputs unchanged by discipline.
template <typename T>
Span<T> span_of(const T* data, std::ptrdiff_t size) {
    return {const_cast<T*>(data), size};
}
