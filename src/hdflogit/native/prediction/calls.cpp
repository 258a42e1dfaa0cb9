// What prediction/native.py calls through ctypes. It checks every type and shape.
#include <algorithm>

#include "../kernel.h"

using namespace hdflogit;

// result[i, draw] = source[starts[i] + draw * stride]
EXPORT void hdflogit_draws_last(const float* source, int64_t stride, int64_t draws,
                                const int64_t* starts, int64_t count, float* result) {
  constexpr int64_t kDrawsAtOnce = 16, kRowsAtOnce = 256;  // so that both sides stay in cache
  const int64_t whole = draws - draws % kDrawsAtOnce;
  for (int64_t top = 0; top < count; top += kRowsAtOnce) {
    const int64_t bottom = std::min(top + kRowsAtOnce, count);
    for (int64_t first = 0; first < whole; first += kDrawsAtOnce)
      for (int64_t i = top; i < bottom; ++i) {
        const float* __restrict from = source + starts[i] + first * stride;
        float* __restrict to = result + i * draws + first;
        __builtin_prefetch(to + kDrawsAtOnce, 1, 2);
        for (int64_t d = 0; d < kDrawsAtOnce; ++d) to[d] = from[d * stride];
      }
    for (int64_t i = top; i < bottom; ++i)
      for (int64_t d = whole; d < draws; ++d)
        result[i * draws + d] = source[starts[i] + d * stride];
  }
}

EXPORT bool hdflogit_probabilities(int instruction_set, const Occasions* o, float* result) {
  return kernels_for(instruction_set)->probabilities(*o, result);
}

EXPORT bool hdflogit_demand(int instruction_set, const Occasions* o, const Sums* s, int64_t values,
                            const float* value) {
  return kernels_for(instruction_set)->demand(*o, *s, values, value);
}

EXPORT bool hdflogit_demand_slopes(int instruction_set, const Occasions* o, const Sums* s,
                                   const Changes* c) {
  return kernels_for(instruction_set)->demand_slopes(*o, *s, *c);
}

EXPORT bool hdflogit_tally(int instruction_set, const Picks* p, float* counts) {
  return kernels_for(instruction_set)->tally(*p, counts);
}

EXPORT bool hdflogit_repeats(int instruction_set, const Pairs* p, double* sums) {
  return kernels_for(instruction_set)->repeats(*p, sums);
}
