#pragma once

#include <napi.h>

namespace zmtls {

// Exports what node:crypto cannot do with certificates: sign one, and open a PKCS#12 file.
void ExportCertificates(Napi::Env env, Napi::Object exports);

}  // namespace zmtls
