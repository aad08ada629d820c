// The few operations that Cython cannot spell. The kernel is compiled with and without AVX2.
#pragma once

#include <cstdint>
#include <cstring>
#include <type_traits>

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

// For each i where cycle[i] lies in [first, last] and is not `skipped`, appends the slide base + cycle[i] and
// position[i]. The outputs need eight spare items. Returns how many were appended.
inline std::ptrdiff_t keep_slides(Span<int32_t> cycle, Span<int32_t> position, int32_t first, int32_t last,
                                  int32_t skipped, uint32_t base, Span<uint32_t> slides, Span<int32_t> found) {
    check_range(0, cycle.size, position.size);
    check_range(0, cycle.size + 8, std::min(slides.size, found.size));
    std::ptrdiff_t i = 0, kept = 0;
#ifdef __AVX2__
    struct Packing {
        uint8_t order[256][8];
        constexpr Packing() : order() {
            for (int dropped = 0; dropped < 256; dropped++)
                for (int lane = 0, next = 0; lane < 8; lane++)
                    if (!(dropped >> lane & 1)) order[dropped][next++] = lane;
        }
    };
    static constexpr Packing packing;
    typedef int32_t Lanes __attribute__((vector_size(32), aligned(4)));
    auto pack = [&](auto vectors) {  // all loads first: see BATCH
        Lanes packed_slides[vectors], packed_positions[vectors];
        int counts[vectors];
        for (int v = 0; v < vectors; v++, i += 8) {
            const Lanes cycles = *reinterpret_cast<Lanes*>(cycle.data + i);
            const Lanes positions = *reinterpret_cast<Lanes*>(position.data + i);
            const int dropped = _mm256_movemask_ps((__m256)((cycles < first) | (cycles > last) | (cycles == skipped)));
            const __m256i order =
                _mm256_cvtepu8_epi32(_mm_loadl_epi64(reinterpret_cast<const __m128i*>(packing.order[dropped])));
            packed_slides[v] = (Lanes)_mm256_permutevar8x32_epi32((__m256i)(cycles + int32_t(base)), order);
            packed_positions[v] = (Lanes)_mm256_permutevar8x32_epi32((__m256i)positions, order);
            counts[v] = 8 - __builtin_popcount(dropped);
        }
        for (int v = 0; v < vectors; kept += counts[v++]) {
            *reinterpret_cast<Lanes*>(slides.data + kept) = packed_slides[v];
            *reinterpret_cast<Lanes*>(found.data + kept) = packed_positions[v];
        }
    };
    while (i + 32 <= cycle.size) pack(std::integral_constant<int, 4>());
    while (i + 8 <= cycle.size) pack(std::integral_constant<int, 1>());
#endif
    for (; i < cycle.size; i++) {
        slides[kept] = base + cycle[i];
        found[kept] = position[i];
        kept += (cycle[i] >= first) & (cycle[i] <= last) & (cycle[i] != skipped);
    }
    return kept;
}

// The last i below `stop` whose slide has its bit set, or -1. `bits` has a power of two of words.
inline std::ptrdiff_t last_marked(Span<uint32_t> slides, std::ptrdiff_t stop, Span<uint32_t> bits) {
    check_range(0, stop, slides.size);
    const uint32_t mask = bits.size - 1;
    auto bit = [&](std::ptrdiff_t i) { return bits[slides.data[i] >> 5 & mask] >> (slides.data[i] & 31); };
    while (stop >= 4 && !((bit(stop - 1) | bit(stop - 2) | bit(stop - 3) | bit(stop - 4)) & 1)) stop -= 4;
    while (--stop >= 0 && !(bit(stop) & 1)) {}
    return stop;
}
