// Reads text eight bytes at a time, and rounds decimals correctly.
#pragma once

#include <Python.h>
#include <sys/mman.h>

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <cstring>
#include <string>

constexpr uint64_t each_byte = 0x0101010101010101;

// The first byte is the lowest.
inline uint64_t word_at(const char* at) {
    uint64_t word;
    std::memcpy(&word, at, 8);
    return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? __builtin_bswap64(word) : word;
}

// The top bit of the first byte that is below `bound`; later bytes may be marked wrongly.
inline uint64_t first_below(uint64_t word, unsigned char bound) {
    return (word - each_byte * bound) & ~word & each_byte * 0x80;
}

// Steps over bytes that cannot end a cell. It may stop early.
inline const char* skip_plain(const char* at, const char* limit, unsigned char delimiter) {
    for (; limit - at >= 8; at += 8) {
        const uint64_t word = word_at(at);
        if (uint64_t stops = first_below(word, '!') | first_below(word ^ each_byte * delimiter, 1))
            return at + __builtin_ctzll(stops) / 8;
    }
    return at;
}

// Appends a run of digits to `value`, and returns its end. Eight bytes past `end` must be readable.
inline const char* append_digits(const char* at, const char* end, uint64_t* value) {
    static constexpr uint64_t powers[] = {1, 10, 100, 1000, 10000, 100000, 1000000, 10000000, 100000000};
    for (int count = 8; count == 8; at += count) {
        uint64_t digits = word_at(at) ^ each_byte * '0';
        const uint64_t others = (digits | (digits + each_byte * (0x80 - 10))) & each_byte * 0x80;
        count = std::min<std::ptrdiff_t>(others ? __builtin_ctzll(others) / 8 : 8, end - at);
        if (!count) break;
        digits <<= 64 - 8 * count;  // zeros in front; then join neighbours into 2, 4 and 8 digits
        digits = (digits * 10 + (digits >> 8)) & 0x00FF00FF00FF00FF;
        digits = (digits * 100 + (digits >> 16)) & 0x0000FFFF0000FFFF;
        *value = *value * powers[count] + ((digits * 10000 + (digits >> 32)) & 0xFFFFFFFF);
    }
    return at;
}

// The double nearest to a valid decimal number, whatever the locale.
inline double nearest_double(const char* first, const char* last, char point) {
    double value;
#if defined(__cpp_lib_to_chars)
    auto found = std::from_chars(first, last, value);
    if (found.ec == std::errc() && found.ptr == last) return value;
#endif
    std::string text(first, last);
    for (char& c : text) c = c == point ? '.' : (c | 32) == 'd' ? 'e' : c;
    const PyGILState_STATE state = PyGILState_Ensure();
    value = PyOS_string_to_double(text.c_str(), nullptr, nullptr);
    PyErr_Clear();
    PyGILState_Release(state);
    return value;
}

// Faulting in small pages takes longer than reading a file from the cache.
inline void ask_for_huge_pages(char* start, std::size_t size) {
#ifdef MADV_HUGEPAGE
    const std::size_t unaligned = -reinterpret_cast<uintptr_t>(start) % (1 << 21);
    if (size > unaligned) madvise(start + unaligned, size - unaligned, MADV_HUGEPAGE);
#endif
}
