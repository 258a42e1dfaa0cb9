// Cholesky factors and triangular solves of a stack of small matrices, in one XLA custom call.
// models/linalg.py checks the shapes. Matrices are row-major.
#include "kernel.h"
#include "xla/ffi/api/ffi.h"

namespace ffi = xla::ffi;

namespace {

using Input = ffi::Buffer<ffi::F64>;
using Output = ffi::ResultBuffer<ffi::F64>;

const hdflogit::Kernels& widest() {
  for (int64_t instruction_set = 2;; --instruction_set)
    if (const auto* kernels = hdflogit::kernels_for(instruction_set)) return *kernels;
}

ffi::Error too_large() { return ffi::Error::InvalidArgument("the matrix has too many rows"); }

ffi::Error cholesky(Input matrices, Output factors) {
  const int64_t n = matrices.dimensions().back(), end = matrices.element_count();
  if (n > hdflogit::kLargestFactor) return too_large();
  for (int64_t at = 0; at < end; at += n * n)
    widest().cholesky(matrices.typed_data() + at, n, factors->typed_data() + at);
  return ffi::Error::Success();
}

ffi::Error solve_lower(bool transposed, Input factors, Input columns, Output solutions) {
  const int64_t n = factors.dimensions().back(), m = columns.dimensions().back();
  if (n > hdflogit::kLargestFactor) return too_large();
  for (int64_t i = 0, count = factors.element_count() / (n * n); i < count; ++i)
    widest().solve_lower(factors.typed_data() + i * n * n, n, columns.typed_data() + i * n * m, m,
                         transposed, solutions->typed_data() + i * n * m);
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
