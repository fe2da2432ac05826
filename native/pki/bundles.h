#pragma once

#include <napi.h>

namespace zmtls {

// Opens the containers that certificates, keys and revocation lists come in.
void ExportBundles(Napi::Env env, Napi::Object exports);

}  // namespace zmtls
