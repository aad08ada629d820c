// The few operations that Cython cannot spell. The kernel is compiled with and without AVX2.
#pragma once

#include <cstdint>
#include <cstring>

#include "spans.h"

#ifdef __AVX2__
#include <immintrin.h>
#endif

inline bool cpu_has_avx2() {
#ifdef __x86_64__
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt");
#else
    return false;
#endif
}

inline int64_t bits_of(double value) {
    int64_t bits;
    std::memcpy(&bits, &value, sizeof bits);
    return bits;
}

inline double double_of(int64_t bits) {
    double value;
    std::memcpy(&value, &bits, sizeof value);
    return value;
}

// Adds `amount` to the lanes after `lane`, of 16.
inline void add_after_lane(Span<int32_t> node, int lane, int32_t amount) {
    alignas(64) static const int32_t ramp[32] = {0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,
                                                 -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1};
#ifdef __AVX2__
    constexpr int width = 8;
#else
    constexpr int width = 4;
#endif
    typedef int32_t Lanes __attribute__((vector_size(4 * width), aligned(4)));
    check_range(0, 16, node.size);
    for (int i = 0; i < 16; i += width)
        *reinterpret_cast<Lanes*>(node.data + i) += *reinterpret_cast<const Lanes*>(ramp + 15 - lane + i) & amount;
}

// For each i where slide = cycle[i] + base lies in [first, last] and is not `skipped`, appends the slide and
// position[i]. The outputs need four spare items. Returns how many were appended.
inline std::ptrdiff_t keep_slides(Span<int64_t> cycle, Span<int64_t> position, int64_t base, int64_t first,
                                  int64_t last, int64_t skipped, Span<int64_t> slides, Span<int64_t> found) {
    check_range(0, cycle.size, position.size);
    check_range(0, cycle.size + 4, std::min(slides.size, found.size));
    std::ptrdiff_t i = 0, kept = 0;
#ifdef __AVX2__
    struct Packing {
        alignas(32) int32_t order[16][8];
        constexpr Packing() : order() {
            for (int dropped = 0; dropped < 16; dropped++)
                for (int lane = 0, next = 0; lane < 8; lane++)
                    if (!(dropped >> lane / 2 & 1)) order[dropped][next++] = lane;
        }
    };
    static constexpr Packing packing;
    for (; i + 4 <= cycle.size; i += 4) {
        const __m256i slide = _mm256_loadu_si256(reinterpret_cast<__m256i*>(cycle.data + i)) + base;
        const __m256i where = _mm256_loadu_si256(reinterpret_cast<__m256i*>(position.data + i));
        const int dropped = _mm256_movemask_pd((__m256d)((slide < first) | (slide > last) | (slide == skipped)));
        const __m256i order = _mm256_load_si256(reinterpret_cast<const __m256i*>(packing.order[dropped]));
        _mm256_storeu_si256(reinterpret_cast<__m256i*>(slides.data + kept), _mm256_permutevar8x32_epi32(slide, order));
        _mm256_storeu_si256(reinterpret_cast<__m256i*>(found.data + kept), _mm256_permutevar8x32_epi32(where, order));
        kept += 4 - __builtin_popcount(dropped);
    }
#endif
    for (; i < cycle.size; i++) {
        const int64_t slide = cycle[i] + base;
        slides[kept] = slide;
        found[kept] = position[i];
        kept += (uint64_t(slide - first) <= uint64_t(last - first)) & (slide != skipped);
    }
    return kept;
}
