// Views and scratch arrays. Indexing is a bare pointer access, and is checked under FASTSLIDES_CHECKED.
#pragma once

#include <sys/mman.h>

#include <algorithm>
#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <new>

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

// Uninitialised memory that is reused from one cell to the next.
template <typename T>
class Scratch {
  public:
    Scratch() = default;
    Scratch(const Scratch&) {}  // a copy starts empty, so that scratch can sit in a std::vector
    Scratch& operator=(const Scratch&) = delete;
    ~Scratch() { std::free(data_); }

    // Room for `size` items. What was there stays only if there was room already.
    Span<T> take(std::ptrdiff_t size) { return grow(size, 0); }

    // Room for `size` items, of which the first `kept` stay.
    Span<T> grow(std::ptrdiff_t size, std::ptrdiff_t kept) {
        if (size > capacity_) reallocate(std::max(size, capacity_ + capacity_ / 2), kept);
        return {data_, size};
    }

    void swap(Scratch& other) {
        std::swap(data_, other.data_);
        std::swap(capacity_, other.capacity_);
    }

  private:
    void reallocate(std::ptrdiff_t capacity, std::ptrdiff_t kept) {
        constexpr std::size_t huge_page = 1 << 21;
        const std::size_t bytes = capacity * sizeof(T);
        void* memory = nullptr;
        if (posix_memalign(&memory, bytes >= huge_page ? huge_page : 64, bytes)) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
        // Faulting in small pages would cost more than the work done on them.
        if (bytes >= huge_page) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
        std::copy(data_, data_ + kept, static_cast<T*>(memory));
        std::free(data_);
        data_ = static_cast<T*>(memory);
        capacity_ = capacity;
    }

    T* data_ = nullptr;
    std::ptrdiff_t capacity_ = 0;
};
