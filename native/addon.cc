#include <napi.h>

#include "watcher.h"

static Napi::Object Init(Napi::Env env, Napi::Object exports) {
  exports["Watcher"] = zmtls::DefineWatcher(env);
  return exports;
}

NODE_API_MODULE(zeromq_tls, Init)
