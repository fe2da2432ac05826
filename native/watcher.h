#pragma once

#include <napi.h>

namespace zmtls {

// The class `Watcher`: calls back when a ZeroMQ socket's descriptor signals.
Napi::Function DefineWatcher(Napi::Env env);

}  // namespace zmtls
