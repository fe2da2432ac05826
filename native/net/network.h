#pragma once

#include <napi.h>

namespace zmtls {

// Exports `openNetwork(signal)`.
void ExportNetwork(Napi::Env env, Napi::Object exports);

}  // namespace zmtls
