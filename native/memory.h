#pragma once

#include <napi.h>

namespace zmtls {

// From any thread. Gives nullptr if the pool is all lent out.
void* TakePooled(size_t size);
void ReturnPooled(void* block, size_t size);

// Adds `takeBlock`, `trimBlocks` and `discardMemory`.
void ExportMemory(Napi::Env env, Napi::Object exports);

}  // namespace zmtls
