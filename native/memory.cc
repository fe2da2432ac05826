// What JavaScript cannot say about the memory of a large Buffer.

#include "memory.h"

#include "values.h"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace zmtls {
namespace {

// Frees an ArrayBuffer's memory now, not at the next collection. Its views become empty.
void DiscardMemory(const Napi::CallbackInfo& info) {
  if (!info[0].IsArrayBuffer()) throw Napi::TypeError::New(info.Env(), "expected an ArrayBuffer");
  info[0].As<Napi::ArrayBuffer>().Detach();
}

// Only a hint, so its failure is of no interest.
void AdviseHugePages(const Napi::CallbackInfo& info) {
  [[maybe_unused]] Bytes bytes = ToBytes(info[0]);
#ifdef MADV_HUGEPAGE
  constexpr uintptr_t kMask = 2 * 1024 * 1024 - 1;
  uintptr_t start = (reinterpret_cast<uintptr_t>(bytes.data) + kMask) & ~kMask;
  uintptr_t end = (reinterpret_cast<uintptr_t>(bytes.data) + bytes.size) & ~kMask;
  if (start < end) madvise(reinterpret_cast<void*>(start), end - start, MADV_HUGEPAGE);
#endif
}

}  // namespace

void ExportMemory(Napi::Env env, Napi::Object exports) {
  exports["discardMemory"] = Napi::Function::New<DiscardMemory>(env);
  exports["adviseHugePages"] = Napi::Function::New<AdviseHugePages>(env);
}

}  // namespace zmtls
