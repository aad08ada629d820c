// The few operations that Cython cannot spell. The kernel is compiled with and without AVX2.
#pragma once

#include <cstdint>
#include <cstring>

#include "common/spans.h"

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
