// The inner loops of probing, eight at a time with AVX2. They use no gather, which is slower than eight loads.
#pragma once

#include <cstdint>

#include "visits/packing.h"

// Some triggers, column by column. Each column runs on for LANES past its end.
struct Candidates {
    Span<uint32_t> places, keys;
    Span<float> levels;
    Span<int32_t> positions;
};

// What a loud trigger asks of its partner: a place from `low` to `low + width`, and a level that reaches this one
// once the shortfall at the difference of their keys, if there are `shortfalls`, is taken off.
struct Demand {
    uint32_t low, width, key;
    float level;
    Span<float> shortfalls;
};

#ifdef __AVX2__
typedef uint32_t EightUnsigned __attribute__((vector_size(32), aligned(4)));
typedef float EightFloats __attribute__((vector_size(32), aligned(4)));
#endif

// With no branch, which compilers would otherwise take to spare a store.
inline float higher_of(float a, float b) {
#ifdef __AVX2__
    return _mm_cvtss_f32(_mm_max_ss(_mm_set_ss(a), _mm_set_ss(b)));
#else
    return a > b ? a : b;
#endif
}

// Where the shortfall at one difference of keys lies, or at each of a vector of them. See Screen in _model/ranking.py.
template <typename Differences>
Differences shortfall_place(Differences difference) {
    const Differences centred = difference + 0x8000;
    return (centred & 0xffff) + (centred < 0 ? 0 : 0x10000) + (centred > 0xffff ? 0x10000 : 0);
}

// Bits 32 to 63 of the lower half of the time by one scale, and of its upper half by another, added up.
inline uint32_t scaled_time(uint64_t time, uint64_t low_scale, uint64_t high_scale) {
    return ((time & UINT32_MAX) * low_scale + (time >> 32) * high_scale) >> 32;
}

// The same for each of the `times` less `origin`.
inline void scale_times(Span<int64_t> times, int64_t origin, uint64_t low_scale, uint64_t high_scale,
                        Span<uint32_t> places) {
    check_range(0, times.size, places.size);
    std::ptrdiff_t i = 0;
#ifdef __AVX2__
    const __m256i low = _mm256_set1_epi64x(low_scale), high = _mm256_set1_epi64x(high_scale);
    const __m256i whole_parts = _mm256_set1_epi64x((low_scale >> 32) | (high_scale >> 32 << 32));
    auto four = [&](const int64_t* first) {  // each place is in the upper half of its lane
        const __m256i since = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(first)) - origin;
        const __m256i wholes = _mm256_mullo_epi32(since, whole_parts);
        const __m256i fractions = _mm256_mul_epu32(since, low) + _mm256_mul_epu32(_mm256_srli_epi64(since, 32), high);
        return (__m256)_mm256_add_epi32(fractions, _mm256_add_epi32(wholes, _mm256_slli_epi64(wholes, 32)));
    };
    for (; i + 8 <= times.size; i += 8) {
        const auto upper_halves = (__m256i)_mm256_shuffle_ps(four(times.data + i), four(times.data + i + 4), 0xdd);
        *reinterpret_cast<Eight*>(places.data + i) = (Eight)_mm256_permute4x64_epi64(upper_halves, 0xd8);
    }
#endif
    for (; i < times.size; i++) places[i] = scaled_time(times[i] - origin, low_scale, high_scale);
}

// A bit for each of up to 64 triggers: whether its term, and the level in the bin of its place, reach `least_sum`.
// The bin is (place + shift) >> bin_shift. Without `terms`, they are all 0.
inline uint64_t bits_passing(Span<float> levels, int bin_shift, Span<uint32_t> places, uint32_t shift,
                             Span<double> terms, double least_sum) {
    uint32_t bins[64];
    for (std::ptrdiff_t i = 0; i < places.size; i++) bins[i] = (places[i] + shift) >> bin_shift;
    uint64_t bits = 0;
    std::ptrdiff_t i = 0;
#ifdef __AVX2__
    for (; i + 4 <= places.size; i += 4) {
        const __m128 four = {levels[bins[i]], levels[bins[i + 1]], levels[bins[i + 2]], levels[bins[i + 3]]};
        const __m256d sums = _mm256_cvtps_pd(four) + (terms.size ? _mm256_loadu_pd(&terms[i]) : __m256d{});
        bits |= uint64_t(_mm256_movemask_pd((__m256d)(sums >= least_sum))) << i;
    }
#endif
    for (; i < places.size; i++) bits |= uint64_t(levels[bins[i]] + (terms.size ? terms[i] : 0.0) >= least_sum) << i;
    return bits;
}

// Of the candidates from `start` to `stop`, lists the positions of those that meet the demand, each beside `loud`.
// Returns how many. The lists must have room for LANES more than all.
inline std::ptrdiff_t keep_partners(const Candidates& from, std::ptrdiff_t start, std::ptrdiff_t stop,
                                    const Demand& demand, int32_t loud, Span<int32_t> louds, Span<int32_t> partners) {
    check_range(0, stop - start + LANES, std::min(louds.size, partners.size));
    std::ptrdiff_t kept = 0;
#ifdef __AVX2__
    do {  // once even if there are none, which is quicker than a branch that is a toss-up
        check_range(start, LANES, from.places.size);
        const auto places = *reinterpret_cast<EightUnsigned*>(from.places.data + start);
        auto levels = *reinterpret_cast<EightFloats*>(from.levels.data + start);
        if (demand.shortfalls.size) {
            const auto keys = *reinterpret_cast<EightUnsigned*>(from.keys.data + start);
            const Eight at = shortfall_place((Eight)(demand.key - keys));
            auto shortfall = [&](int lane) { return demand.shortfalls[at[lane]]; };
            levels -= EightFloats{shortfall(0), shortfall(1), shortfall(2), shortfall(3),
                                  shortfall(4), shortfall(5), shortfall(6), shortfall(7)};
        }
        const Eight is_before_stop = Eight{0, 1, 2, 3, 4, 5, 6, 7} < int32_t(stop - start);
        const Eight meets = (places - demand.low <= demand.width) & (levels >= demand.level) & is_before_stop;
        const int chosen = _mm256_movemask_ps((__m256)meets);
        const Eight positions = *reinterpret_cast<Eight*>(from.positions.data + start);
        *reinterpret_cast<Eight*>(partners.data + kept) = packed(positions, chosen ^ 0xff);
        *reinterpret_cast<Eight*>(louds.data + kept) = Eight{} + loud;
        kept += __builtin_popcount(chosen);
        start += LANES;
    } while (start < stop);
#else
    for (; start < stop; start++) {
        float level = from.levels[start];
        if (demand.shortfalls.size) level -= demand.shortfalls[shortfall_place(int32_t(demand.key - from.keys[start]))];
        partners[kept] = from.positions[start];
        louds[kept] = loud;
        kept += (from.places[start] - demand.low <= demand.width) & (level >= demand.level);
    }
#endif
    return kept;
}
