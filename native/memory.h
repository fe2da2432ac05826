#pragma once

#include <napi.h>

namespace zmtls {

// Adds `discardMemory` and `adviseHugePages`.
void ExportMemory(Napi::Env env, Napi::Object exports);

}  // namespace zmtls
