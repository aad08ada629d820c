// Finds the neighbours whose slide is in a set.
#pragma once

#include <cstdint>

#include "common/spans.h"

// Up to this many slides are quicker to compare with than to turn into bits.
#ifdef __AVX2__
#include <immintrin.h>
constexpr std::ptrdiff_t FEW_SLIDES = 8;
#else
constexpr std::ptrdiff_t FEW_SLIDES = 1;
#endif

// The last i below `stop` whose slide has its bit set, or -1. `bits` has a power of two of words.
inline std::ptrdiff_t last_marked(Span<uint32_t> slides, std::ptrdiff_t stop, Span<uint32_t> bits) {
    check_range(0, stop, slides.size);
    const uint32_t mask = bits.size - 1;
    auto bit = [&](std::ptrdiff_t i) { return bits[slides.data[i] >> 5 & mask] >> (slides.data[i] & 31); };
    while (stop >= 4 && !((bit(stop - 1) | bit(stop - 2) | bit(stop - 3) | bit(stop - 4)) & 1)) stop -= 4;
    while (--stop >= 0 && !(bit(stop) & 1)) {}
    return stop;
}

// The last i below `stop` whose slide is one of `few`, or -1.
inline std::ptrdiff_t last_among(Span<uint32_t> slides, std::ptrdiff_t stop, Span<uint32_t> few) {
    check_range(0, stop, slides.size);
#ifdef __AVX2__
    for (; stop >= 8; stop -= 8) {
        const __m256i own = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(slides.data + stop - 8));
        __m256i any = _mm256_setzero_si256();
        for (std::ptrdiff_t j = 0; j < few.size; j++) any |= _mm256_cmpeq_epi32(own, _mm256_set1_epi32(few[j]));
        if (const int lanes = _mm256_movemask_ps((__m256)any)) return stop - 8 + (31 - __builtin_clz(lanes));
    }
#endif
    while (--stop >= 0 && !std::count(few.data, few.data + few.size, slides[stop])) {}
    return stop;
}
