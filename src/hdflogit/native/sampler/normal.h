// Threefry-2x32 (Salmon et al., 2011), and from it standard normal numbers in float32 by Box and
// Muller's method. XLA's own would take up to a sixth of an iteration.
#pragma once

#include "kernel.h"
#include "simd.h"

namespace hdflogit {
namespace {

INLINE void threefry(const uint32_t* key, Bits& a, Bits& b) {
  constexpr int kRotations[2][4] = {{13, 15, 26, 6}, {17, 29, 16, 24}};
  const uint32_t keys[3] = {key[0], key[1], key[0] ^ key[1] ^ 0x1BD11BDA};
  a += keys[0];
  b += keys[1];
  for (uint32_t round = 0; round < 5; ++round) {
    for (const int bits : kRotations[round % 2]) {
      a += b;
      b = a ^ (b << bits | b >> (32 - bits));
    }
    a += keys[(round + 1) % 3];
    b += keys[(round + 2) % 3] + round + 1;
  }
}

// The pairs of words for `count` counters from `first`.
void words(const uint32_t* key, uint32_t first, int64_t count, uint32_t* result) {
  for (int64_t done = 0; done < count; done += kWidth) {
    Bits a{}, b;
    for (int lane = 0; lane < kWidth; ++lane) b[lane] = first + done + lane;
    threefry(key, a, b);
    for (int lane = 0; lane < kWidth && done + lane < count; ++lane) {
      result[2 * (done + lane)] = a[lane];
      result[2 * (done + lane) + 1] = b[lane];
    }
  }
}

// In (0, 1], from the upper 31 bits.
INLINE Vec uniform(Bits bits) {
  return (as_floats((Ints)(bits >> 1)) + 0.5f) * 0x1p-31f;
}

// Counter c gives a pair, kBatch places apart, so the result is the same for every vector width.
void normals(const uint32_t* key, int64_t count, float* result) {
  Bits lanes;
  for (int lane = 0; lane < kWidth; ++lane) lanes[lane] = lane;
  for (int64_t done = 0; done < count; done += 2 * kBatch) {
    float pairs[2 * kBatch];
    for (int first = 0; first < kBatch; first += kWidth) {
      const uint64_t counter = done / 2 + first;
      Bits a = Bits{} + uint32_t(counter >> 32), b = lanes + uint32_t(counter);
      threefry(key, a, b);
      const Vec radius = root(2.f * log_from_one(1.f / uniform(a)));
      // The angle lies in an eighth of the circle, and the last three bits pick the eighth.
      const Vec t = uniform(b & ~7u) * 0.785398163f, t2 = t * t;
      const Vec sine =
          t * (1.f - t2 * (1.f / 6 - t2 * (1.f / 120 - t2 * (1.f / 5040 - t2 * (1.f / 362880)))));
      const Vec cosine = 1.f - t2 * (0.5f - t2 * (1.f / 24 - t2 * (1.f / 720 - t2 * (1.f / 40320))));
      const Ints swap = (b & 4u) != 0;
      store(pairs + first, (Vec)((Bits)(radius * (swap ? sine : cosine)) ^ b << 31));
      store(pairs + kBatch + first, (Vec)((Bits)(radius * (swap ? cosine : sine)) ^ b >> 1 << 31));
    }
    if (count - done >= 2 * kBatch)
      std::memcpy(result + done, pairs, sizeof pairs);
    else
      std::memcpy(result + done, pairs, (count - done) * sizeof(float));
  }
}

}  // namespace
}  // namespace hdflogit
