// Loops over a window of the fold, eight at a time with AVX2.
#pragma once

#include <cstdint>
#include <type_traits>

#include "common/machine.h"

// Arrays run on this far past their end, so that the last, partial vector needs no loop of its own.
constexpr std::ptrdiff_t LANES = 8;

// The cycles from `first` to `last`, except `skipped`. One below `first` counts as `turn` more.
struct WantedCycles {
    int32_t first, last, skipped, turn;

    // These take one cycle, or a vector of them.
    template <typename Cycles>
    Cycles unwound(Cycles cycles) const {
        return cycles + (cycles < first ? turn : 0);
    }
    template <typename Cycles>
    auto lacks(Cycles cycles) const {
        return (cycles < first) | (cycles > last) | (cycles == skipped);
    }
};

#ifdef __AVX2__
typedef int32_t Eight __attribute__((vector_size(32), aligned(4)));

// For each set of dropped lanes, the others in order.
struct Packing {
    uint8_t order[256][8];
    constexpr Packing() : order() {
        for (int dropped = 0; dropped < 256; dropped++)
            for (int lane = 0, next = 0; lane < 8; lane++)
                if (!(dropped >> lane & 1)) order[dropped][next++] = lane;
    }
};

inline Eight packed(Eight lanes, int dropped) {
    static constexpr Packing packing;
    const __m128i order = _mm_loadl_epi64(reinterpret_cast<const __m128i*>(packing.order[dropped]));
    return (Eight)_mm256_permutevar8x32_epi32((__m256i)lanes, _mm256_cvtepu8_epi32(order));
}

inline void store_slides(uint32_t* slides, Eight cycles, int64_t base) {
    *reinterpret_cast<Eight*>(slides) = cycles + int32_t(base);
}

inline void store_slides(int64_t* slides, Eight cycles, int64_t base) {
    typedef int64_t Four __attribute__((vector_size(32), aligned(8)));
    Four* halves = reinterpret_cast<Four*>(slides);
    halves[0] = (Four)_mm256_cvtepi32_epi64(_mm256_castsi256_si128((__m256i)cycles)) + base;
    halves[1] = (Four)_mm256_cvtepi32_epi64(_mm256_extracti128_si256((__m256i)cycles, 1)) + base;
}
#endif

// For each wanted cycle, appends its slide, which is `base` more, and its position. Returns how many.
// The outputs must be LANES longer than the inputs, and what lies past the last one appended may be overwritten.
template <typename Slide>
std::ptrdiff_t keep_slides(Span<int32_t> cycles, Span<int32_t> positions, const WantedCycles wanted, int64_t base,
                           Span<Slide> slides, Span<int32_t> found) {
    check_range(0, cycles.size + LANES, std::min(slides.size, found.size));
    std::ptrdiff_t i = 0, kept = 0;
#ifdef __AVX2__
    auto pack = [&](auto vectors) {  // all loads first: see BATCH
        Eight kept_cycles[vectors], kept_positions[vectors];
        int counts[vectors];
        for (int v = 0; v < vectors; v++, i += 8) {
            const Eight unwound = wanted.unwound(*reinterpret_cast<Eight*>(cycles.data + i));
            const int past_the_end = vectors > 1 ? 0 : 0xff00 >> std::max<std::ptrdiff_t>(i + 8 - cycles.size, 0) & 0xff;
            const int dropped = _mm256_movemask_ps((__m256)wanted.lacks(unwound)) | past_the_end;
            kept_cycles[v] = packed(unwound, dropped);
            kept_positions[v] = packed(*reinterpret_cast<Eight*>(positions.data + i), dropped);
            counts[v] = 8 - __builtin_popcount(dropped);
        }
        for (int v = 0; v < vectors; kept += counts[v++]) {
            store_slides(slides.data + kept, kept_cycles[v], base);
            *reinterpret_cast<Eight*>(found.data + kept) = kept_positions[v];
        }
    };
    while (i + 32 <= cycles.size) pack(std::integral_constant<int, 4>());
    while (i < cycles.size) pack(std::integral_constant<int, 1>());
#endif
    for (; i < cycles.size; i++) {
        const int32_t cycle = wanted.unwound(cycles[i]);
        slides[kept] = base + cycle;
        found[kept] = positions[i];
        kept += !wanted.lacks(cycle);
    }
    return kept;
}

// For each of up to 64 `steps`, the bit of `words` at (start - steps * stride) >> shift, or one up to 2**33 later.
inline uint64_t test_bits(Span<uint32_t> words, int shift, uint64_t start, uint64_t stride, Span<uint32_t> steps) {
    uint64_t hits = 0;
#ifdef __AVX2__
    typedef uint32_t Unsigned __attribute__((vector_size(32), aligned(4)));
    const __m256i low = _mm256_set1_epi64x(stride);
    for (std::ptrdiff_t i = 0; i < steps.size; i += 8) {  // only the upper halves of the products
        const Unsigned eight = *reinterpret_cast<Unsigned*>(steps.data + i);
        const __m256i even = _mm256_srli_epi64(_mm256_mul_epu32((__m256i)eight, low), 32);
        const __m256i odd = _mm256_mul_epu32(_mm256_srli_epi64((__m256i)eight, 32), low);
        const Unsigned travelled = eight * uint32_t(stride >> 32) + (Unsigned)_mm256_blend_epi32(even, odd, 0xaa);
        const Unsigned bins = (uint32_t(start >> 32) - travelled) >> (shift - 32);
        const auto found = (Unsigned)_mm256_i32gather_epi32((const int*)words.data, (__m256i)(bins >> 5), 4);
        hits |= uint64_t(_mm256_movemask_ps((__m256)(found << (~bins & 31)))) << i;
    }
    return hits & UINT64_MAX >> (64 - steps.size);
#else
    for (std::ptrdiff_t i = steps.size - 1; i >= 0; i--) {
        const uint64_t bin = (start - steps[i] * stride) >> shift;
        hits = 2 * hits + (words[bin >> 5] >> (bin & 31) & 1);
    }
    return hits;
#endif
}
