// Adds matrix times gradient to each row of the noise, as shift.py explains, and sums the log
// density's gradient in those matrices.
#pragma once

#include "batch.h"
#include "row_sums.h"

namespace hdflogit {
namespace {

class Shifter {
 public:
  // `shift` has either no rows, or as many as the `target`.
  Shifter(const Shift& shift, Batch& batch, Rows& target, double* sums, Arena& arena)
      : shift_(shift),
        batch_(batch),
        target_(target),
        rows_(shift.rows, target.length, nullptr, shift.matrices, arena),
        sums_(rows_, sums, arena) {}

  void apply() {
    batch_.read(rows_, shift_.gradients, rows_.noise);
    for (int r = 0; r < rows_.count; ++r) rows_.transform<kFull>(r);
    for (int64_t i = 0; i < rows_.size; ++i) target_.noise[i] += rows_.value[i];
  }

  // Fills d_noise for the rows across coefficients. Returns the log prior of their noise.
  double pull_back() {
    for (int r = 0; r < rows_.count; ++r)
      target_.transposed_times<kFull>(r, target_.d_value + r * rows_.n, d_noise() + r * rows_.n);
    for (int64_t i = 0; i < rows_.size; ++i) d_noise()[i] -= target_.noise[i];
    const Vec square = dot(target_.noise, target_.noise, rows_.size);
    double sum = 0;
    for (int lane = 0; lane < batch_.count; ++lane) sum -= 0.5 * square[lane];
    return sum;
  }

  // Null if nothing is shifted. It is to be filled before `add`.
  Vec* d_noise() const { return rows_.count ? rows_.d_value : nullptr; }
  void add() { sums_.add(rows_.d_value); }
  void flush() { sums_.flush(); }
  double* end() const { return sums_.end(); }

 private:
  const Shift& shift_;
  Batch& batch_;
  Rows& target_;
  Rows rows_;
  RowSums sums_;
};

}  // namespace
}  // namespace hdflogit
