#pragma once

#include <napi.h>

namespace zmtls {

// Exports the class `Connection`, a Filter for JavaScript, and the array `status`.
void ExportConnection(Napi::Env env, Napi::Object exports);

}  // namespace zmtls
