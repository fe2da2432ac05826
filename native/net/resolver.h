#pragma once

#include <napi.h>

namespace zmtls {

// Adds `resolver`, which src/carrier/lookup.ts declares.
void ExportResolver(Napi::Env env, Napi::Object exports);

}  // namespace zmtls
