#include <napi.h>

#include "bundles.h"
#include "certificates.h"
#include "connection.h"
#include "context.h"
#include "memory.h"
#include "net/network.h"
#include "net/resolver.h"
#include "verifier.h"

static Napi::Object Init(Napi::Env env, Napi::Object exports) {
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
