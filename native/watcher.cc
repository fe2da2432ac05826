// A pending receive on a zeromq socket keeps the process alive and cannot be unref'd. An idle
// socket must answer handshakes and still let the process exit, so the carrier never waits in
// zeromq. It polls the socket's descriptor here, with a handle whose ref it controls.

#include "watcher.h"

#include <uv.h>

#include <memory>

#ifndef _WIN32
#include <fcntl.h>
#include <unistd.h>
#endif

namespace zmtls {
namespace {

// libuv allows one poll for a descriptor, and zeromq has its own on the original.
#ifdef _WIN32
uv_os_sock_t Duplicate(int64_t fd) { return static_cast<uv_os_sock_t>(fd); }
void Release(uv_os_sock_t) {}
#else
uv_os_sock_t Duplicate(int64_t fd) { return fcntl(static_cast<int>(fd), F_DUPFD_CLOEXEC, 0); }
void Release(uv_os_sock_t fd) { close(fd); }
#endif

class Watcher;

// Outlives its Watcher until libuv has closed the handle. The cleanup hook makes an ending worker
// wait for that, because it unloads this library next.
struct Poll {
  uv_poll_t handle;
  uv_os_sock_t fd;
  napi_async_cleanup_hook_handle hook = nullptr;
  Watcher* owner = nullptr;
};

class Watcher : public Napi::ObjectWrap<Watcher> {
 public:
  explicit Watcher(const Napi::CallbackInfo& info)
      : Napi::ObjectWrap<Watcher>(info), context_(info.Env(), "zeromq-tls") {
    Napi::Env env = info.Env();
    if (!info[0].IsNumber() || !info[1].IsFunction()) {
      throw Napi::TypeError::New(env, "expected a descriptor and a function");
    }
    uv_loop_t* loop = nullptr;
    NAPI_THROW_IF_FAILED_VOID(env, napi_get_uv_event_loop(env, &loop));
    callback_ = Napi::Persistent(info[1].As<Napi::Function>());

    auto poll = std::make_unique<Poll>();
    poll->fd = Duplicate(info[0].As<Napi::Number>().Int64Value());
    int status = poll->fd == static_cast<uv_os_sock_t>(-1)
                     ? uv_translate_sys_error(errno)
                     : uv_poll_init_socket(loop, &poll->handle, poll->fd);
    if (status != 0) {
      Release(poll->fd);
      Napi::Error error = Napi::Error::New(env, uv_strerror(status));
      error.Set("code", uv_err_name(status));
      throw error;
    }
    poll_ = poll.release();
    poll_->owner = this;
    poll_->handle.data = poll_;
    napi_add_async_cleanup_hook(env, OnCleanup, poll_, &poll_->hook);
    uv_poll_start(&poll_->handle, UV_READABLE, OnSignal);
    uv_unref(Handle());
  }

  ~Watcher() override { Stop(); }

  void KeepAlive(const Napi::CallbackInfo& info) {
    if (poll_ == nullptr) return;
    if (info[0].ToBoolean()) {
      uv_ref(Handle());
    } else {
      uv_unref(Handle());
    }
  }

  void Close(const Napi::CallbackInfo&) {
    Stop();
    callback_.Reset();
  }

 private:
  uv_handle_t* Handle() { return reinterpret_cast<uv_handle_t*>(&poll_->handle); }

  void Stop() {
    if (poll_ == nullptr) return;
    poll_->owner = nullptr;
    uv_close(Handle(), [](uv_handle_t* handle) {
      std::unique_ptr<Poll> poll(static_cast<Poll*>(handle->data));
      Release(poll->fd);
      if (poll->hook != nullptr) napi_remove_async_cleanup_hook(poll->hook);
    });
    poll_ = nullptr;
  }

  static void OnCleanup(napi_async_cleanup_hook_handle, void* data) {
    Watcher* owner = static_cast<Poll*>(data)->owner;
    if (owner != nullptr) owner->Stop();
  }

  // Plain Node-API calls: their failure in a terminating worker must not become an exception here.
  static void OnSignal(uv_poll_t* handle, int, int) {
    Watcher* self = static_cast<Poll*>(handle->data)->owner;
    napi_env env = self->Env();
    Napi::HandleScope scope(env);
    napi_value callback = self->callback_.Value();
    napi_value error = nullptr;
    if (napi_make_callback(env, self->context_, callback, callback, 0, nullptr, nullptr) ==
            napi_pending_exception &&
        napi_get_and_clear_last_exception(env, &error) == napi_ok) {
      napi_fatal_exception(env, error);
    }
  }

  Napi::AsyncContext context_;
  Napi::FunctionReference callback_;
  Poll* poll_ = nullptr;
};

}  // namespace

Napi::Function DefineWatcher(Napi::Env env) {
  return Watcher::DefineClass(env, "Watcher",
                              {Watcher::InstanceMethod<&Watcher::KeepAlive>("keepAlive"),
                               Watcher::InstanceMethod<&Watcher::Close>("close")});
}

}  // namespace zmtls
