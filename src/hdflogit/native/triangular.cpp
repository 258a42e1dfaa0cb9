// Cholesky factors and triangular solves of a stack of small matrices, in one XLA custom call.
// models/linalg.py checks the shapes. Matrices are row-major.
#include <algorithm>
#include <cmath>

#include "kernel.h"
#include "xla/ffi/api/ffi.h"

namespace ffi = xla::ffi;

namespace {

using Input = ffi::Buffer<ffi::F64>;
using Output = ffi::ResultBuffer<ffi::F64>;

void subtract(double* __restrict row, double times, const double* __restrict other, int64_t n) {
  for (int64_t i = 0; i < n; ++i) row[i] -= times * other[i];
}

// Works on the transpose, where each update is a run of memory. All NaN unless positive definite.
void factorise(const double* a, int64_t n, double* l) {
  for (int64_t i = 0; i < n; ++i)
    for (int64_t j = i; j < n; ++j) l[i * n + j] = (a[i * n + j] + a[j * n + i]) / 2;
  for (int64_t i = 0; i < n; ++i) {
    double* row = l + i * n;
    for (int64_t k = 0; k < i; ++k) subtract(row + i, l[k * n + i], l + k * n + i, n - i);
    if (!(row[i] > 0)) return std::fill(l, l + n * n, NAN);
    const double inverse = 1 / std::sqrt(row[i]);
    for (int64_t j = i; j < n; ++j) row[j] *= inverse;
  }
  for (int64_t i = 0; i < n; ++i)
    for (int64_t j = i + 1; j < n; ++j) {
      l[j * n + i] = l[i * n + j];
      l[i * n + j] = 0;
    }
}

// x, of n rows and m columns, becomes L^-1 x, or L'^-1 x.
void substitute(const double* l, int64_t n, int64_t m, bool transposed, double* x) {
  for (int64_t step = 0; step < n; ++step) {
    const int64_t i = transposed ? n - 1 - step : step;
    if (transposed)
      for (int64_t k = i + 1; k < n; ++k) subtract(x + i * m, l[k * n + i], x + k * m, m);
    else
      for (int64_t k = 0; k < i; ++k) subtract(x + i * m, l[i * n + k], x + k * m, m);
    const double inverse = 1 / l[i * n + i];
    for (int64_t j = 0; j < m; ++j) x[i * m + j] *= inverse;
  }
}

ffi::Error cholesky(Input matrices, Output factors) {
  const int64_t n = matrices.dimensions().back(), end = matrices.element_count();
  for (int64_t at = 0; at < end; at += n * n)
    factorise(matrices.typed_data() + at, n, factors->typed_data() + at);
  return ffi::Error::Success();
}

ffi::Error solve_lower(bool transposed, Input factors, Input columns, Output solutions) {
  const int64_t n = factors.dimensions().back(), m = columns.dimensions().back();
  double* const x = solutions->typed_data();
  std::copy_n(columns.typed_data(), columns.element_count(), x);
  for (int64_t i = 0, count = factors.element_count() / (n * n); i < count; ++i)
    substitute(factors.typed_data() + i * n * n, n, m, transposed, x + i * n * m);
  return ffi::Error::Success();
}

}  // namespace

EXPORT XLA_FFI_Error* hdflogit_cholesky(XLA_FFI_CallFrame* frame) {
  static auto* const handler = ffi::Ffi::Bind().Arg<Input>().Ret<Input>().To(cholesky).release();
  return handler->Call(frame);
}

EXPORT XLA_FFI_Error* hdflogit_solve_lower(XLA_FFI_CallFrame* frame) {
  static auto* const handler = ffi::Ffi::Bind()
                                   .Attr<bool>("transposed")
                                   .Arg<Input>()
                                   .Arg<Input>()
                                   .Ret<Input>()
                                   .To(solve_lower)
                                   .release();
  return handler->Call(frame);
}
