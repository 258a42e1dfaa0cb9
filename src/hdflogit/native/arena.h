// Zeroed work space that is freed all at once. No std::vector: see the note on linkage in simd.h.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <cstring>

namespace {

constexpr int64_t round_up(int64_t count, int step) { return (count + step - 1) / step * step; }

class Arena {
 public:
  Arena() = default;
  Arena(const Arena&) = delete;
  ~Arena() {
    while (last_) {
      void* block = last_;
      last_ = *static_cast<void**>(block);
      std::free(block);
    }
  }

  // False once any request has failed. Ask before touching what was taken.
  bool ready() const { return ready_; }

  template <typename T>
  T* take(int64_t count) {
    void* block;
    const int64_t bytes = kLine + round_up(count * sizeof(T), kLine);
    if (posix_memalign(&block, kLine, bytes) != 0) {
      ready_ = false;
      return nullptr;
    }
    std::memset(block, 0, bytes);
    *static_cast<void**>(block) = last_;  // each block's first line points to the one before
    last_ = block;
    return reinterpret_cast<T*>(static_cast<char*>(block) + kLine);
  }

 private:
  static constexpr int kLine = 64;
  void* last_ = nullptr;
  bool ready_ = true;
};

}  // namespace
