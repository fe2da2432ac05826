#pragma once

#include <napi.h>

namespace zmtls {

// Exports what node:crypto cannot do with certificates: sign one, and read its names as fields.
void ExportCertificates(Napi::Env env, Napi::Object exports);

}  // namespace zmtls
