#pragma once

#include <napi.h>

namespace zmtls {

// Exports `openNetwork(signal)` and `detached(action)`.
void ExportNetwork(Napi::Env env, Napi::Object exports);

}  // namespace zmtls
