#pragma once

#include <napi.h>

namespace zmtls {

// Adds `takeBlock`, `trimBlocks` and `discardMemory`.
void ExportMemory(Napi::Env env, Napi::Object exports);

}  // namespace zmtls
