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
    const int64_t bytes = round_up(count * sizeof(T), kLine);
    if (bytes > left_ && !grow(bytes > kBlock ? bytes : kBlock)) return nullptr;
    void* const taken = std::memset(free_, 0, bytes);
    free_ += bytes;
    left_ -= bytes;
    return static_cast<T*>(taken);
  }

 private:
  static constexpr int64_t kLine = 64, kBlock = 96 << 10;  // malloc would map a larger one afresh

  bool grow(int64_t bytes) {
    // posix_memalign would leave a sliver on each side, and searching those slows every malloc.
    void* const block = std::malloc(kLine + bytes);
    if (!block) return ready_ = false;
    *static_cast<void**>(block) = last_;  // each block begins with a pointer to the one before
    last_ = block;
    free_ = static_cast<char*>(block) + kLine - reinterpret_cast<uintptr_t>(block) % kLine;
    left_ = bytes;
    return true;
  }

  void* last_ = nullptr;
  char* free_ = nullptr;
  int64_t left_ = -1;
  bool ready_ = true;
};

}  // namespace
