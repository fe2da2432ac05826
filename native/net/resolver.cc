// The system's lookup of host names, on threads that nobody waits for.
//
// getaddrinfo cannot be interrupted. In libuv's pool one that hangs takes a place from the host's
// own lookups, and the process joins that pool before it exits. A thread here shares only its
// `Query` with JavaScript, which polls it, so a worker that ends has nothing to tear down.

#include "resolver.h"

#include <uv.h>

#include <atomic>
#include <memory>
#include <string>
#include <vector>

#ifndef _WIN32
#include <netdb.h>

#include <system_error>
#include <thread>
#endif

#include "../values.h"

namespace zmtls {
namespace {

struct Query {
  std::string name;
  bool ipv6 = false;
  // The thread's, until `done`.
  int status = 0;
  std::vector<std::string> addresses;
  std::atomic<bool> done{false};

  // (name, ipv6)
  explicit Query(const Napi::CallbackInfo& info) : name(ToText(info[0])), ipv6(ToBool(info[1])) {}

  void Run() {
    addrinfo hints = {};
    hints.ai_family = ipv6 ? AF_UNSPEC : AF_INET;
    hints.ai_socktype = SOCK_STREAM;
    addrinfo* first = nullptr;
    status = getaddrinfo(name.c_str(), nullptr, &hints, &first);
    for (addrinfo* one = status == 0 ? first : nullptr; one != nullptr; one = one->ai_next) {
      char text[INET6_ADDRSTRLEN];
      if (uv_ip_name(one->ai_addr, text, sizeof text) == 0) addresses.emplace_back(text);
    }
    if (status == 0) freeaddrinfo(first);
    done = true;
  }

  // The addresses, or the code that node:dns has for the failure.
  Napi::Value Answer(Napi::Env env) const {
    if (addresses.empty()) return Napi::String::New(env, Code());
    Napi::Array list = Napi::Array::New(env);
    for (uint32_t i = 0; i < addresses.size(); i++) list[i] = addresses[i];
    return list;
  }

  const char* Code() const {
    if (status == 0 || status == EAI_NONAME) return "ENOTFOUND";
#ifdef EAI_NODATA
    if (status == EAI_NODATA) return "ENOTFOUND";
#endif
#ifdef EAI_ADDRFAMILY
    if (status == EAI_ADDRFAMILY) return "ENOTFOUND";
#endif
    return status == EAI_AGAIN ? "EAI_AGAIN" : "EAI_FAIL";
  }
};

// MinGW may lack std::thread. Elsewhere pthread_detach would tie the addon to a recent glibc.
bool RunDetached(const std::shared_ptr<Query>& query) {
#ifdef _WIN32
  using Share = std::shared_ptr<Query>;
  auto run = [](void* data) { (*std::unique_ptr<Share>(static_cast<Share*>(data)))->Run(); };
  auto share = std::make_unique<Share>(query);
  uv_thread_t thread;
  if (uv_thread_create(&thread, run, share.get()) != 0) return false;
  share.release();
  CloseHandle(thread);
#else
  try {
    std::thread([query] { query->Run(); }).detach();
  } catch (const std::system_error&) {
    return false;
  }
#endif
  return true;
}

// A worker that ends unloads its addons, and a thread would then return into nothing.
bool StayLoaded(const std::string& file) {
  static std::atomic<bool> stays{false};
  if (stays) return true;
  uv_lib_t library;
  if (uv_dlopen(file.c_str(), &library) == 0) return stays = true;
  uv_dlclose(&library);
  return false;
}

// start(name, ipv6, this addon's file) -> a function that gives the answer, once there is one
Napi::Value StartQuery(const Napi::CallbackInfo& info) {
  auto query = std::make_shared<Query>(info);
  if (!StayLoaded(ToText(info[2])) || !RunDetached(query)) {
    query->status = EAI_MEMORY;
    query->done = true;
  }
  return Napi::Function::New(info.Env(), [query](const Napi::CallbackInfo& call) {
    return query->done ? query->Answer(call.Env()) : call.Env().Undefined();
  });
}

// wait(name, ipv6) -> the answer
Napi::Value AwaitQuery(const Napi::CallbackInfo& info) {
  Query query(info);
  query.Run();
  return query.Answer(info.Env());
}

}  // namespace

void ExportResolver(Napi::Env env, Napi::Object exports) {
  Napi::Object calls = Napi::Object::New(env);
  calls["start"] = Napi::Function::New<StartQuery>(env);
  calls["wait"] = Napi::Function::New<AwaitQuery>(env);
  exports["resolver"] = calls;
}

}  // namespace zmtls
