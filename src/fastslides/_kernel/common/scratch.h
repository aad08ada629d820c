// Working memory. In a short call, faulting in fresh pages can cost more than the work done on them.
#pragma once

#include <sys/mman.h>

#include <atomic>
#include <new>

#include "common/spans.h"

// Blocks of 32 KiB to 1 MiB come in powers of two, and a few of each are kept for the next call: 12 MiB at most.
// There is no lock, so a fork at any moment is safe. Larger blocks ask for huge pages.
namespace blocks {
constexpr std::size_t smallest = 1 << 15, largest = 1 << 20, huge_page = 1 << 21;
inline std::atomic<void*> kept[6][6];

inline std::size_t rounded(std::size_t bytes) {
    return bytes < smallest || bytes > largest ? bytes : std::size_t(1) << (64 - __builtin_clzll(bytes - 1));
}

inline void* take(std::size_t bytes) {
    if (smallest <= bytes && bytes <= largest)
        for (auto& slot : kept[__builtin_ctzll(bytes / smallest)])
            if (void* block = slot.exchange(nullptr)) return block;
    void* block = nullptr;
    if (posix_memalign(&block, bytes >= huge_page ? huge_page : 64, bytes)) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    if (bytes >= huge_page) madvise(block, bytes, MADV_HUGEPAGE);
#endif
    return block;
}

inline void give_back(void* block, std::size_t bytes) {
    if (smallest <= bytes && bytes <= largest)
        for (auto& slot : kept[__builtin_ctzll(bytes / smallest)])
            if (!(block = slot.exchange(block))) return;
    std::free(block);
}
}  // namespace blocks

// Uninitialised memory that is reused from one cell to the next.
template <typename T>
class Scratch {
  public:
    Scratch() = default;
    Scratch(const Scratch&) {}  // a copy starts empty, so that scratch can sit in a std::vector
    Scratch& operator=(const Scratch&) = delete;
    ~Scratch() { blocks::give_back(data_, capacity_ * sizeof(T)); }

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
    static_assert((sizeof(T) & (sizeof(T) - 1)) == 0, "items must tile a block");

    void reallocate(std::ptrdiff_t capacity, std::ptrdiff_t kept) {
        const std::size_t bytes = blocks::rounded(capacity * sizeof(T));
        T* data = static_cast<T*>(blocks::take(bytes));
        std::copy(data_, data_ + kept, data);
        blocks::give_back(data_, capacity_ * sizeof(T));
        data_ = data;
        capacity_ = bytes / sizeof(T);
    }

    T* data_ = nullptr;
    std::ptrdiff_t capacity_ = 0;
};
