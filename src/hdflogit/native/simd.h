// Vector arithmetic as wide as the instruction set in use. Everything has internal linkage,
// so the linker cannot swap an AVX2 copy of a function into the baseline kernel.
#pragma once

#include <cstdint>
#include <cstring>
#ifdef __AVX2__
#include <immintrin.h>
#endif

// With this many copies of the kernel, the compiler would stop inlining of its own accord.
#define INLINE inline __attribute__((always_inline))

namespace {

#if defined(__AVX512F__)
constexpr int kWidth = 16;
#elif defined(__AVX2__)
constexpr int kWidth = 8;
#else
constexpr int kWidth = 4;
#endif

typedef float Vec __attribute__((vector_size(4 * kWidth)));
typedef uint32_t Bits __attribute__((vector_size(4 * kWidth)));
typedef int32_t Ints __attribute__((vector_size(4 * kWidth)));

template <typename V, typename T>
INLINE V load(const T* source) {
  V vector;
  std::memcpy(&vector, source, sizeof vector);
  return vector;
}

INLINE void store(float* target, Vec vector) { std::memcpy(target, &vector, sizeof vector); }
INLINE Vec splat(float value) { return value - Vec{}; }
INLINE Vec keep(Ints mask, Vec value) { return (Vec)(mask & (Ints)value); }

// Converts each lane's value. GCC has the builtin only from version 9, and RHEL 8 comes with 8.5.
template <typename V>
INLINE Vec as_floats(const V& values) {
#if defined(__clang__) || __GNUC__ >= 9
  return __builtin_convertvector(values, Vec);
#else
  Vec floats{};
  for (int lane = 0; lane < kWidth; ++lane) floats[lane] = values[lane];
  return floats;
#endif
}

#ifdef __AVX2__
// These shuffles act within each group of four lanes, whatever the width.
#ifdef __AVX512F__
#define BY_FOURS(name, ...) _mm512_##name##_ps(__VA_ARGS__)
#else
#define BY_FOURS(name, ...) _mm256_##name##_ps(__VA_ARGS__)
#endif

// Each group holds its own totals of the four vectors.
INLINE Vec totals_by_fours(const Vec* v) {
  const Vec a = BY_FOURS(unpacklo, v[0], v[1]) + BY_FOURS(unpackhi, v[0], v[1]);
  const Vec b = BY_FOURS(unpacklo, v[2], v[3]) + BY_FOURS(unpackhi, v[2], v[3]);
  return BY_FOURS(shuffle, a, b, 0x44) + BY_FOURS(shuffle, a, b, 0xEE);
}

// Transposes each group across four vectors.
INLINE void transpose(Vec* v) {
  const Vec a = BY_FOURS(unpacklo, v[0], v[1]), b = BY_FOURS(unpackhi, v[0], v[1]);
  const Vec c = BY_FOURS(unpacklo, v[2], v[3]), d = BY_FOURS(unpackhi, v[2], v[3]);
  v[0] = BY_FOURS(shuffle, a, c, 0x44);
  v[1] = BY_FOURS(shuffle, a, c, 0xEE);
  v[2] = BY_FOURS(shuffle, b, d, 0x44);
  v[3] = BY_FOURS(shuffle, b, d, 0xEE);
}

INLINE void add4(float* target, __m128 four) { _mm_storeu_ps(target, _mm_loadu_ps(target) + four); }
#endif

#if defined(__AVX512F__)
INLINE Vec larger(Vec a, Vec b) { return _mm512_max_ps(a, b); }
INLINE Vec root(Vec v) { return _mm512_sqrt_ps(v); }
INLINE float total(Vec v) { return _mm512_reduce_add_ps(v); }

INLINE void totals4(const Vec* v, float* target) {
  const Vec quarters = totals_by_fours(v);
  const __m256 halves = _mm512_castps512_ps256(quarters) + _mm512_extractf32x8_ps(quarters, 1);
  _mm_storeu_ps(target, _mm256_castps256_ps128(halves) + _mm256_extractf128_ps(halves, 1));
}

// Unless the vector is whole, the upper half of the lanes repeats the first quarter.
INLINE void gather4(const float* table, const uint32_t* rows, Vec* columns, bool whole = true) {
  const auto fill = [&](int quarter) {
    for (int i = 0; i < 4; ++i)
      columns[i] = _mm512_mask_broadcast_f32x4(columns[i], 15 << 4 * quarter,
                                               _mm_loadu_ps(table + rows[i + 4 * quarter]));
  };
  for (int i = 0; i < 4; ++i) columns[i] = _mm512_broadcast_f32x4(_mm_loadu_ps(table + rows[i]));
  fill(1);
  if (whole) fill(2), fill(3);
  transpose(columns);
}

// The upper half of the lanes is skipped unless the vector is whole.
INLINE void scatter_add4(float* table, const uint32_t* rows, Vec* columns, bool whole) {
  transpose(columns);
  for (int i = 0; i < 4; ++i) {
    add4(table + rows[i], _mm512_castps512_ps128(columns[i]));
    add4(table + rows[i + 4], _mm512_extractf32x4_ps(columns[i], 1));
  }
  for (int i = 0; i < 4 && whole; ++i) {
    add4(table + rows[i + 8], _mm512_extractf32x4_ps(columns[i], 2));
    add4(table + rows[i + 12], _mm512_extractf32x4_ps(columns[i], 3));
  }
}

INLINE void scatter4(float* table, const uint32_t* rows, Vec* columns) {
  transpose(columns);
  for (int i = 0; i < 4; ++i) {
    _mm_storeu_ps(table + rows[i], _mm512_castps512_ps128(columns[i]));
    _mm_storeu_ps(table + rows[i + 4], _mm512_extractf32x4_ps(columns[i], 1));
    _mm_storeu_ps(table + rows[i + 8], _mm512_extractf32x4_ps(columns[i], 2));
    _mm_storeu_ps(table + rows[i + 12], _mm512_extractf32x4_ps(columns[i], 3));
  }
}
#elif defined(__AVX2__)
INLINE Vec larger(Vec a, Vec b) { return _mm256_max_ps(a, b); }
INLINE Vec root(Vec v) { return _mm256_sqrt_ps(v); }

INLINE float total(Vec v) {
  __m128 half = _mm256_castps256_ps128(v) + _mm256_extractf128_ps(v, 1);
  half += _mm_movehl_ps(half, half);
  return half[0] + half[1];
}

// Stores the totals of four vectors.
INLINE void totals4(const Vec* v, float* target) {
  const Vec halves = totals_by_fours(v);
  _mm_storeu_ps(target, _mm256_castps256_ps128(halves) + _mm256_extractf128_ps(halves, 1));
}

// columns[c][lane] = table[rows[lane] + c], for four columns.
INLINE void gather4(const float* table, const uint32_t* rows, Vec* columns, bool = true) {
  for (int i = 0; i < 4; ++i)
    columns[i] = _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps(table + rows[i])),
                                      _mm_loadu_ps(table + rows[i + 4]), 1);
  transpose(columns);
}

// table[rows[lane] + c] += columns[c][lane]. Rows may repeat; columns are overwritten.
INLINE void scatter_add4(float* table, const uint32_t* rows, Vec* columns, bool) {
  transpose(columns);
  for (int i = 0; i < 4; ++i) {
    add4(table + rows[i], _mm256_castps256_ps128(columns[i]));
    add4(table + rows[i + 4], _mm256_extractf128_ps(columns[i], 1));
  }
}

// table[rows[lane] + c] = columns[c][lane]. The columns are overwritten.
INLINE void scatter4(float* table, const uint32_t* rows, Vec* columns) {
  transpose(columns);
  for (int i = 0; i < 4; ++i) {
    _mm_storeu_ps(table + rows[i], _mm256_castps256_ps128(columns[i]));
    _mm_storeu_ps(table + rows[i + 4], _mm256_extractf128_ps(columns[i], 1));
  }
}
#else
INLINE Vec larger(Vec a, Vec b) { return a > b ? a : b; }

INLINE Vec root(Vec v) {
  for (int lane = 0; lane < kWidth; ++lane) v[lane] = __builtin_sqrtf(v[lane]);
  return v;
}

INLINE float total(Vec v) { return (v[0] + v[2]) + (v[1] + v[3]); }

INLINE void totals4(const Vec* v, float* target) {
  store(target, Vec{total(v[0]), total(v[1]), total(v[2]), total(v[3])});
}

INLINE void gather4(const float* table, const uint32_t* rows, Vec* columns, bool = true) {
  for (int c = 0; c < 4; ++c)
    columns[c] =
        Vec{table[rows[0] + c], table[rows[1] + c], table[rows[2] + c], table[rows[3] + c]};
}

INLINE void scatter_add4(float* table, const uint32_t* rows, Vec* columns, bool) {
  for (int lane = 0; lane < kWidth; ++lane) {
    const Vec row = {columns[0][lane], columns[1][lane], columns[2][lane], columns[3][lane]};
    store(table + rows[lane], load<Vec>(table + rows[lane]) + row);
  }
}

INLINE void scatter4(float* table, const uint32_t* rows, Vec* columns) {
  for (int lane = 0; lane < kWidth; ++lane)
    for (int c = 0; c < 4; ++c) table[rows[lane] + c] = columns[c][lane];
}
#endif

// 1 / sqrt(x) for finite x >= 1.
INLINE Vec inverse_root(Vec x) {
#ifdef __AVX512F__
  const Vec guess = _mm512_rsqrt14_ps(x);  // one Newton step gives it every digit
  return guess + 0.5f * guess * (1.f - x * guess * guess);
#else
  return 1.f / root(x);
#endif
}

// exp(x) for x <= 0. Exactly zero far out, which masks brands and avoids slow subnormals.
INLINE Vec exp_nonpositive(Vec x, float cutoff = -50.f) {
  constexpr float kRounder = 12582912.f;  // 1.5 * 2^23
  const Ints negligible = x < cutoff;
  const Vec rounded = x * 1.44269504f + kRounder, n = rounded - kRounder;
  const Vec r = (x - n * 0.693359375f) + n * 2.12194440e-4f;  // ln 2 in two parts
  // Terms are grouped in pairs (Estrin's scheme), as latency limits the kernel more than work.
  const Vec r2 = r * r;
  const Vec tail = (r * (1.f / 120) + 1.f / 24) + r2 * (r * (1.f / 5040) + 1.f / 720);
  const Vec series = ((r + 1.f) + r2 * (r * (1.f / 6) + 0.5f)) + (r2 * r2) * tail;
#ifdef __AVX512F__
  return keep(~negligible, _mm512_scalef_ps(series, n));
#else
  const Bits power_of_two = ((Bits)rounded + 127) << 23;  // n sits in the low bits
  return keep(~negligible, series * (Vec)power_of_two);
#endif
}

// log((1 + s) / (1 - s)) for |s| <= 1/3.
INLINE Vec twice_atanh(Vec s) {
  const Vec s2 = s * s, s4 = s2 * s2;
  const Vec tail = (s2 * (2.f / 11) + 2.f / 9) + s4 * (2.f / 13);
  return s * (((s2 * (2.f / 3) + 2.f) + s4 * (s2 * (2.f / 7) + 2.f / 5)) + (s4 * s4) * tail);
}

// log(x) for finite x >= 1. NaN stays NaN.
INLINE Vec log_from_one(Vec x) {
  const Ints exponent = ((Ints)x >> 23) - 127;
  const Vec mantissa = (Vec)((Ints)x - (exponent << 23));
  return twice_atanh((mantissa - 1.f) / (mantissa + 1.f)) +
         as_floats(exponent) * 0.693147181f + (x - x);
}

INLINE void softplus(Vec w, Vec& value, Vec& slope) {
  const Vec small = exp_nonpositive(-larger(w, -w));
  value = larger(w, Vec{}) + twice_atanh(small / (2.f + small));
  slope = (w > 0.f ? splat(1.f) : small) / (1.f + small);
}

}  // namespace
