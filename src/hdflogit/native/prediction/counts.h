// Counts of simulated choices, for the predictive checks. The compiler vectorises these loops.
#pragma once

#include "arena.h"
#include "kernel.h"

namespace hdflogit {
namespace {

bool tally(const Picks& p, float* counts) {
  const int64_t outcomes = p.outcomes;
  for (int64_t occasion = 0; occasion < p.count; ++occasion)
    for (int brand = 0; brand < p.brands; ++brand) {
      const int16_t* __restrict picks = p.picks + occasion * outcomes;
      float* __restrict row = counts + p.group[occasion * p.brands + brand] * outcomes;
      for (int64_t i = 0; i < outcomes; ++i) row[i] += int{picks[i] == brand};
    }
  return true;
}

bool repeats(const Pairs& p, double* sums) {
  const int64_t outcomes = p.outcomes, size = p.brands * outcomes;
  Arena arena;
  float* const __restrict same = arena.take<float>(outcomes);
  if (!arena.ready()) return false;
  for (int64_t pair = 0; pair < p.count; ++pair) {
    const int64_t first = p.first[pair], later = p.later[pair];
    const float itself = first == later;
    const float *ours = p.every + first * outcomes, *theirs = p.every + later * outcomes;
    for (int64_t i = 0; i < outcomes; ++i) same[i] = -itself * ours[i];
    for (int64_t at = 0; at < size; at += outcomes) {
      const float *a = p.bought + first * size + at, *b = p.bought + later * size + at;
      for (int64_t i = 0; i < outcomes; ++i) same[i] += a[i] * b[i];
    }
    for (int64_t i = 0; i < outcomes; ++i) {
      const int others = theirs[i] - itself;
      sums[i] += same[i] / (others > 1 ? others : 1);
      sums[outcomes + i] += ours[i] * (others > 0);
    }
  }
  return true;
}

}  // namespace
}  // namespace hdflogit
