// The XLA custom calls: each picks a kernel for this CPU and shares households out among threads.
// The Python callers check every shape.
#include <algorithm>
#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <thread>
#include <vector>

#include "kernel.h"
#include "xla/ffi/api/ffi.h"

namespace ffi = xla::ffi;

namespace hdflogit {

const Kernels* kernels_for(int64_t instruction_set) {
  if (instruction_set == 0) return &kernels_baseline;
#ifdef HAS_X86_KERNELS
  if (instruction_set == 1 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    return &kernels_avx2;
  if (instruction_set == 2 && __builtin_cpu_supports("avx512f") &&
      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") &&
      __builtin_cpu_supports("avx512bw"))
    return &kernels_avx512;
#endif
  return nullptr;
}

namespace {

using Work = std::function<bool(int64_t first, int64_t last, double* sums)>;

// Chunks do not depend on the thread count and are summed in order, so neither does the result.
struct Job {
  static constexpr int64_t kMostChunks = 64, kMostSums = 1 << 24;

  Job(Work work, int64_t households, int64_t fewest, int64_t width)
      : work(std::move(work)),
        households(households),
        width(width),
        chunks(std::clamp<int64_t>(std::min(households / fewest, kMostSums / (width + 1)), 1,
                                   kMostChunks)),
        sums(chunks * width) {}

  // Whole batches, so that only the last chunk has empty lanes.
  int64_t edge(int64_t chunk) const {
    return chunk == chunks ? households : households * chunk / chunks / kBatch * kBatch;
  }

  void help() {
    for (int64_t chunk; (chunk = claimed++) < chunks; ++finished)
      if (!work(edge(chunk), edge(chunk + 1), sums.data() + chunk * width)) out_of_memory = true;
  }

  const Work work;
  const int64_t households, width, chunks;
  std::vector<double> sums;
  std::atomic<int64_t> claimed{0}, finished{0};
  std::atomic<bool> out_of_memory{false};
};

// One call's arguments and results, read in order.
struct Call {
  template <typename... T>
  void take(const T*&... targets) {
    ((targets = static_cast<const T*>(next())), ...);
  }
  const void* next() {
    last = *arguments.get<ffi::AnyBuffer>(next_argument++);
    return last->untyped_data();
  }
  int64_t size(int dimension) const { return last->dimensions()[dimension]; }

  template <typename T = double>
  T* result() {
    return static_cast<T*>((*results.get<ffi::AnyBuffer>(next_result++))->untyped_data());
  }

  int64_t next_width() { return (*results.get<ffi::AnyBuffer>(next_result))->element_count(); }

  // Shares the households out, and leaves the sums in the next result.
  ffi::Error run(const Problem& p, int64_t fewest, Work work) {
    const int64_t width = next_width();
    // This thread works too and waits only for chunks under way, so a busy pool cannot block it.
    // A helper that starts late finds no chunk left, and keeps the job alive until it has looked.
    const auto job = std::make_shared<Job>(std::move(work), p.households, fewest, width);
    for (int64_t helper = 1; helper < std::min(threads.num_threads(), job->chunks); ++helper)
      threads.Schedule([job] { job->help(); });
    job->help();
    while (job->finished < job->chunks) std::this_thread::yield();
    if (job->out_of_memory) return ffi::Error::Internal("the likelihood ran out of memory");

    double* sums = result();
    std::copy_n(job->sums.data(), width, sums);
    for (int64_t chunk = 1; chunk < job->chunks; ++chunk)
      for (int64_t i = 0; i < width; ++i) sums[i] += job->sums[chunk * width + i];
    return ffi::Error::Success();
  }

  const Kernels& kernels;
  ffi::ThreadPool threads;
  ffi::RemainingArgs arguments;
  ffi::RemainingRets results;
  size_t next_argument = 0, next_result = 0;
  std::optional<ffi::AnyBuffer> last = std::nullopt;
};

void take_shared(Call& call, Problem& p) {
  call.take(p.shared);
  p.shared_factors = call.size(1);
  p.periods = call.size(2);
}

void take_trend(Call& call, Problem& p) {
  call.take(p.trend);
  p.has_trend = call.size(0);
}

ffi::Error likelihood(Call& call, Problem& p) {
  Coefficients c;
  call.take(c.levels);
  p.coefficients = call.size(1);
  call.take(c.weights);
  take_shared(call, p);
  call.take(c.individual);
  p.individual_factors = call.size(0);
  call.take(c.paths);
  p.has_paths = call.size(0);
  take_trend(call, p);
  for (double** gradient : {&c.d_levels, &c.d_weights, &c.d_individual, &c.d_paths})
    *gradient = call.result();
  c.log_likelihoods = call.result();
  return call.run(p, 32, [&](int64_t first, int64_t last, double* sums) {
    return call.kernels.likelihood(p, c, first, last, sums);
  });
}

Hierarchy take_hierarchy(Call& call, Problem& p) {
  Hierarchy h;
  call.take(h.order, h.noise);
  h.rows = call.size(0);
  p.coefficients = call.size(1);
  call.take(h.time_noise);
  h.time_rows = call.size(0);
  p.has_paths = h.rows == 0;
  p.individual_factors = p.has_paths ? 0 : h.time_rows;
  call.take(h.time_information, h.mean, h.factor, h.time_mean, h.time_factor, h.time_spread);
  call.take(h.level, h.typical_shift, h.absorption);
  h.absorbs = call.size(0);
  take_shared(call, p);
  take_trend(call, p);
  call.take(h.offsets);
  if (!call.size(0)) h.offsets = nullptr;
  BlockLayout& b = h.blocks;
  call.take(b.sizes, b.rows, b.within, b.loadings, b.gains);
  b.groups = call.size(0);
  b.blocks = call.size(1);
  b.width = call.size(2);
  b.kinds = call.size(3);
  return h;
}

ffi::Error shared_density(Call& call, Problem& p) {
  Hierarchy h = take_hierarchy(call, p);
  h.d_offsets = call.result();
  Rotation rotation;
  call.take(rotation.matrix);
  rotation.rows = call.size(0);
  Shift shift;
  call.take(shift.matrices, shift.gradients);
  shift.rows = call.size(0);
  // Each chunk sets up and adds up every sum, which a few households would not repay.
  const int64_t fewest = std::clamp<int64_t>(call.next_width() / 48, 160, 640);
  return call.run(p, fewest, [&](int64_t first, int64_t last, double* sums) {
    return call.kernels.shared_density(p, h, rotation, shift, first, last, sums);
  });
}

ffi::Error trajectory(Call& call, Problem& p) {
  const Hierarchy h = take_hierarchy(call, p);
  Trajectory f;
  call.take(f.neighbour);
  f.neighbours = call.size(1);
  call.take(f.information, f.rotation, f.moving, f.steady, f.level_variance);
  call.take(f.momentum, f.time_momentum, f.step_size, f.steps, f.outer_kick);
  for (float** result : {&f.noise, &f.time_noise, &f.last_momentum, &f.last_time_momentum})
    *result = call.result<float>();
  f.energy_error = call.result();
  // Nothing is summed, so the chunks may follow the threads. Each clears a large work space.
  const int64_t chunks = 3 * std::max<int64_t>(call.threads.num_threads(), 1);
  const int64_t fewest = std::max<int64_t>(32, p.households / chunks);
  return call.run(p, fewest, [&](int64_t first, int64_t last, double*) {
    return call.kernels.trajectory(p, h, f, first, last);
  });
}

// Indexed as ROUTINES in library.py.
constexpr ffi::Error (*kRoutines[])(Call&, Problem&) = {likelihood, shared_density, trajectory};

ffi::Error dispatch(ffi::ThreadPool threads, int64_t routine, int64_t instruction_set,
                    int64_t covariates, int64_t softplus, ffi::RemainingArgs arguments,
                    ffi::RemainingRets results) {
  const Kernels* kernels = kernels_for(instruction_set);
  if (!kernels) return ffi::Error::InvalidArgument("this CPU lacks that instruction set");
  Call call{*kernels, threads, arguments, results};
  Problem p;
  p.most_covariates = covariates;
  p.has_softplus = softplus;
  call.take(p.shapes, p.tile_counts);
  p.households = call.size(0);
  p.categories = call.size(1);
  call.take(p.starts, p.codes, p.values, p.signs);
  return kRoutines[routine](call, p);
}

ffi::Error normal(int64_t instruction_set, ffi::Buffer<ffi::U32> key,
                  ffi::ResultBuffer<ffi::F32> result) {
  const Kernels* kernels = kernels_for(instruction_set);
  if (!kernels) return ffi::Error::InvalidArgument("this CPU lacks that instruction set");
  kernels->normals(key.typed_data(), result->element_count(), result->typed_data());
  return ffi::Error::Success();
}

ffi::Error words(ffi::Buffer<ffi::U32> key, ffi::Buffer<ffi::U32> first,
                 ffi::ResultBuffer<ffi::U32> result) {
  kernels_baseline.words(key.typed_data(), *first.typed_data(), result->element_count() / 2,
                         result->typed_data());
  return ffi::Error::Success();
}

}  // namespace
}  // namespace hdflogit

EXPORT const char* hdflogit_jaxlib() { return JAXLIB_VERSION; }

EXPORT int hdflogit_supports(int instruction_set) {
  return hdflogit::kernels_for(instruction_set) != nullptr;
}

EXPORT XLA_FFI_Error* hdflogit_words(XLA_FFI_CallFrame* frame) {
  using Words = ffi::Buffer<ffi::U32>;
  static auto* const handler =
      ffi::Ffi::Bind().Arg<Words>().Arg<Words>().Ret<Words>().To(hdflogit::words).release();
  return handler->Call(frame);
}

EXPORT XLA_FFI_Error* hdflogit_normal(XLA_FFI_CallFrame* frame) {
  static auto* const handler = ffi::Ffi::Bind()
                                   .Attr<int64_t>("instruction_set")
                                   .Arg<ffi::Buffer<ffi::U32>>()
                                   .Ret<ffi::Buffer<ffi::F32>>()
                                   .To(hdflogit::normal)
                                   .release();
  return handler->Call(frame);
}

EXPORT XLA_FFI_Error* hdflogit_fused_logit(XLA_FFI_CallFrame* frame) {
  static auto* const handler = ffi::Ffi::Bind()
                                   .Ctx<ffi::ThreadPool>()
                                   .Attr<int64_t>("routine")
                                   .Attr<int64_t>("instruction_set")
                                   .Attr<int64_t>("covariates")
                                   .Attr<int64_t>("softplus")
                                   .RemainingArgs()
                                   .RemainingRets()
                                   .To(hdflogit::dispatch)
                                   .release();
  return handler->Call(frame);
}
