#include <napi.h>

#include "memory.h"
#include "net/network.h"
#include "net/resolver.h"
#include "pki/bundles.h"
#include "pki/certificates.h"
#include "pki/verifier.h"
#include "tls/connection.h"
#include "tls/context.h"

static Napi::Object Init(Napi::Env env, Napi::Object exports) {
  exports["RevocationList"] = zmtls::RevocationList::Define(env);
  exports["Trust"] = zmtls::Trust::Define(env);
  exports["Verifier"] = zmtls::Verifier::Define(env);
  exports["Context"] = zmtls::Context::Define(env);
  zmtls::ExportConnection(env, exports);
  zmtls::ExportBundles(env, exports);
  zmtls::ExportCertificates(env, exports);
  zmtls::ExportMemory(env, exports);
  zmtls::ExportNetwork(env, exports);
  zmtls::ExportResolver(env, exports);
  return exports;
}

NODE_API_MODULE(zeromq_tls, Init)
