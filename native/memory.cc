// Memory for large Buffers. The system's allocator gives freed memory of that size back to the
// kernel, and faulting it in again costs more than decrypting into it. So blocks are mapped here,
// come back when their Buffer is collected, and are used again. malloc is left as it is.

#include "memory.h"

#include <array>
#include <mutex>
#include <vector>

#include "values.h"

#ifdef _WIN32
#include <uv.h>  // windows.h, in the order that Winsock needs
#else
#include <sys/mman.h>
#endif

namespace zmtls {
namespace {

// A block has 2^order bytes. A larger Buffer has a mapping of its own, which is not kept.
constexpr size_t kLeastOrder = 16;
constexpr size_t kMostOrder = 23;
constexpr size_t kLargestBlock = size_t{1} << kMostOrder;
// All blocks of the process, lent or spare. V8 collects after about 32 MiB of new Buffers.
constexpr size_t kMaxPoolSize = 128 << 20;
constexpr size_t kMaxMapping = size_t{1} << 31;

void* MapPages(size_t size) {
#ifdef _WIN32
  return VirtualAlloc(nullptr, size, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE);
#else
  void* pages = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
  if (pages == MAP_FAILED) return nullptr;
#ifdef MADV_HUGEPAGE
  // Only a hint, which ends with the mapping.
  if (size > kLargestBlock) madvise(pages, size, MADV_HUGEPAGE);
#endif
  return pages;
#endif
}

void UnmapPages(void* pages, [[maybe_unused]] size_t size) {
#ifdef _WIN32
  VirtualFree(pages, 0, MEM_RELEASE);
#else
  munmap(pages, size);
#endif
}

size_t OrderOf(size_t size) {
  size_t order = kLeastOrder;
  while ((size_t{1} << order) < size) order++;
  return order;
}

// One for all threads, so that its limit is the process's.
class BlockPool {
 public:
  ~BlockPool() { Trim(); }

  // Gives nullptr if the pool is all lent out, or the system has no memory.
  void* Take(size_t size) {
    if (size > kLargestBlock) return MapPages(size);
    size_t order = OrderOf(size);
    std::lock_guard<std::mutex> lock(mutex_);
    if (!spare_[order].empty()) return Pop(order);
    size_t block_size = size_t{1} << order;
    for (size_t other = kLeastOrder; other <= kMostOrder; other++) {
      while (size_ + block_size > kMaxPoolSize && !spare_[other].empty()) Release(other);
    }
    void* block = size_ + block_size <= kMaxPoolSize ? MapPages(block_size) : nullptr;
    if (block != nullptr) size_ += block_size;
    return block;
  }

  void Return(void* block, size_t size) {
    if (size > kLargestBlock) return UnmapPages(block, size);
    std::lock_guard<std::mutex> lock(mutex_);
    spare_[OrderOf(size)].push_back(block);
  }

  // Gives the spare blocks back to the system. Returns the size of those that are lent.
  size_t Trim() {
    std::lock_guard<std::mutex> lock(mutex_);
    for (size_t order = kLeastOrder; order <= kMostOrder; order++) {
      while (!spare_[order].empty()) Release(order);
    }
    return size_;
  }

 private:
  void* Pop(size_t order) {
    void* block = spare_[order].back();
    spare_[order].pop_back();
    return block;
  }

  void Release(size_t order) {
    UnmapPages(Pop(order), size_t{1} << order);
    size_ -= size_t{1} << order;
  }

  std::mutex mutex_;
  std::array<std::vector<void*>, kMostOrder + 1> spare_;
  size_t size_ = 0;
};

BlockPool block_pool;

// takeBlock(size) -> Buffer with any contents | undefined
Napi::Value TakeBlock(const Napi::CallbackInfo& info) {
  size_t size = ToSize(info[0], 1, kMaxMapping);
  void* block = block_pool.Take(size);
  if (block == nullptr) return {};
  auto finalize = [](napi_env, void* data, void* hint) {
    block_pool.Return(data, reinterpret_cast<size_t>(hint));
  };
  napi_value buffer;
  napi_status status = napi_create_external_buffer(info.Env(), size, block, finalize,
                                                   reinterpret_cast<void*>(size), &buffer);
  if (status == napi_ok) return {info.Env(), buffer};
  // After a generic failure Node has called the finalizer. Any other comes before it took the block.
  if (status != napi_generic_failure) block_pool.Return(block, size);
  return {};
}

// trimBlocks() -> the bytes that are still lent
Napi::Value TrimBlocks(const Napi::CallbackInfo& info) {
  return Napi::Number::New(info.Env(), static_cast<double>(block_pool.Trim()));
}

// Frees an ArrayBuffer's memory now, not at the next collection. Its views become empty.
void DiscardMemory(const Napi::CallbackInfo& info) {
  if (!info[0].IsArrayBuffer()) throw Napi::TypeError::New(info.Env(), "expected an ArrayBuffer");
  info[0].As<Napi::ArrayBuffer>().Detach();
}

}  // namespace

void* TakePooled(size_t size) { return block_pool.Take(size); }
void ReturnPooled(void* block, size_t size) { block_pool.Return(block, size); }

void ExportMemory(Napi::Env env, Napi::Object exports) {
  exports["takeBlock"] = Napi::Function::New<TakeBlock>(env);
  exports["trimBlocks"] = Napi::Function::New<TrimBlocks>(env);
  exports["discardMemory"] = Napi::Function::New<DiscardMemory>(env);
}

}  // namespace zmtls
