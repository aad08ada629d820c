// The few operations that Cython cannot spell. The kernel is compiled with and without AVX2.
#pragma once

#include <cstdint>
#include <cstring>

#include "common/spans.h"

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

inline int below_among_four(Span<int64_t> four, int64_t key) {
#ifdef __AVX2__
    const __m256i keys = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(four.data));
    return __builtin_popcount(_mm256_movemask_pd((__m256d)_mm256_cmpgt_epi64(_mm256_set1_epi64x(key), keys)));
#else
    return (four[0] < key) + (four[1] < key) + (four[2] < key) + (four[3] < key);
#endif
}

// A bit for each of up to 64 `values`: whether it is in (above, up_to].
inline uint64_t bits_between(Span<double> values, double above, double up_to) {
    uint64_t bits = 0;
    std::ptrdiff_t i = 0;
#ifdef __AVX2__
    for (; i + 4 <= values.size; i += 4) {
        const __m256d four = _mm256_loadu_pd(values.data + i);
        bits |= uint64_t(_mm256_movemask_pd((__m256d)((four > above) & (four <= up_to)))) << i;
    }
#endif
    for (; i < values.size; i++) bits |= uint64_t((values[i] > above) & (values[i] <= up_to)) << i;
    return bits;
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
