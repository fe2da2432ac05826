// Sockets on the event loop, known to JavaScript by small numbers. This only says when one is
// ready and makes the system calls: what to read, write and keep is decided in src/carrier.
//
// They are polled, and are not libuv's streams, because a stream's pending connect or write keeps
// the process alive. Here only `hold` does.

#include "network.h"

#include <algorithm>
#include <memory>
#include <vector>

#include "sockets.h"
#include "../values.h"

namespace zmtls {
namespace {

// Beside UV_READABLE and UV_WRITABLE. libuv has stopped polling that socket.
constexpr int kBroken = 4;
constexpr size_t kMaxTransfer = 1 << 30;

class Network {
 public:
  // openNetwork(signal) -> the functions below. signal(id, events) is called from the event loop.
  static Napi::Value Start(const Napi::CallbackInfo& info) {
    Napi::Env env = info.Env();
    if (!info[0].IsFunction()) throw Napi::TypeError::New(env, "expected a function");
    // It ends with the environment.
    Network* self = new Network(env, info[0].As<Napi::Function>());
    Napi::Object calls = Napi::Object::New(env);
    calls["open"] = self->Export<&Network::Open>();
    calls["accept"] = self->Export<&Network::Accept>();
    calls["mirror"] = self->Export<&Network::Mirror>();
    calls["close"] = self->Export<&Network::Close>();
    calls["setOption"] = self->Export<&Network::SetOption>();
    calls["listen"] = self->Export<&Network::Listen>();
    calls["connect"] = self->Export<&Network::Connect>();
    calls["takeError"] = self->Export<&Network::TakeError>();
    calls["nameOf"] = self->Export<&Network::NameOf>();
    calls["watch"] = self->Export<&Network::Watch>();
    calls["receive"] = self->Export<&Network::Receive>();
    calls["send"] = self->Export<&Network::Send>();
    calls["hold"] = self->Export<&Network::Hold>();
    calls["wouldBlock"] = static_cast<int>(UV_EAGAIN);
    return calls;
  }

 private:
  // Outlives its number until libuv has closed the handle.
  struct Entry {
    uv_poll_t poll;
    Socket socket;
    Network* network;
    uint32_t id;
  };

  Network(Napi::Env env, Napi::Function signal) : env_(env) {
    NAPI_THROW_IF_FAILED_VOID(env, napi_get_uv_event_loop(env, &loop_));
    NAPI_THROW_IF_FAILED_VOID(env, napi_create_reference(env, signal, 1, &signal_));
    Napi::String name = Napi::String::New(env, "zeromq-tls");
    NAPI_THROW_IF_FAILED_VOID(env, napi_async_init(env, signal, name, &context_));
    if (uv_async_init(loop_, &anchor_, nullptr) != 0) throw Napi::Error::New(env, "no event loop");
    anchor_.data = this;
    uv_unref(AsHandle(&anchor_));
    // An ending worker waits for this hook, and then unloads this library.
    napi_add_async_cleanup_hook(env, OnCleanup, this, &hook_);
  }

  template <typename T>
  static uv_handle_t* AsHandle(T* handle) {
    return reinterpret_cast<uv_handle_t*>(handle);
  }

  template <Napi::Value (Network::*method)(const Napi::CallbackInfo&)>
  static Napi::Value Call(const Napi::CallbackInfo& info) {
    return (static_cast<Network*>(info.Data())->*method)(info);
  }

  template <Napi::Value (Network::*method)(const Napi::CallbackInfo&)>
  Napi::Function Export() {
    return Napi::Function::New<Call<method>>(env_, nullptr, this);
  }

  // open(family) -> id
  Napi::Value Open(const Napi::CallbackInfo& info) {
    size_t family = ToSize(info[0], 0, kIPv6);
    if (family != kLocal && family != kIPv4 && family != kIPv6) return Result(UV_EAFNOSUPPORT);
    return Add([&](Socket& socket) { return socket.Open(static_cast<Family>(family)); });
  }

  // accept(listener) -> id
  Napi::Value Accept(const Napi::CallbackInfo& info) {
    const Socket& listener = Find(info[0]).socket;
    return Add([&](Socket& socket) { return socket.Accept(listener); });
  }

  // mirror(descriptor) -> id
  Napi::Value Mirror(const Napi::CallbackInfo& info) {
    size_t descriptor = ToSize(info[0], 0, INT32_MAX);
    return Add([&](Socket& socket) { return socket.Mirror(descriptor); });
  }

  Napi::Value Close(const Napi::CallbackInfo& info) {
    Remove(Find(info[0]));
    return {};
  }

  // setOption(id, name, value)
  Napi::Value SetOption(const Napi::CallbackInfo& info) {
    return Result(Find(info[0]).socket.SetOption(ToText(info[1]), ToInt(info[2], INT32_MAX)));
  }

  // listen(id, host, port, backlog)
  Napi::Value Listen(const Napi::CallbackInfo& info) {
    Socket& socket = Find(info[0]).socket;
    return Result(socket.Listen(ToBytes(info[1]), ToPort(info[2]), ToInt(info[3], INT32_MAX)));
  }

  // connect(id, host, port)
  Napi::Value Connect(const Napi::CallbackInfo& info) {
    return Result(Find(info[0]).socket.Connect(ToBytes(info[1]), ToPort(info[2])));
  }

  Napi::Value TakeError(const Napi::CallbackInfo& info) {
    return Result(Find(info[0]).socket.TakeError());
  }

  // nameOf(id, remote) -> { address, port } | undefined
  Napi::Value NameOf(const Napi::CallbackInfo& info) {
    SocketName name;
    if (!Find(info[0]).socket.GetName(ToBool(info[1]), name)) return {};
    Napi::Object result = Napi::Object::New(env_);
    result["address"] = name.host;
    result["port"] = name.port;
    return result;
  }

  // watch(id, events)
  Napi::Value Watch(const Napi::CallbackInfo& info) {
    uv_poll_t* poll = &Find(info[0]).poll;
    int events = ToInt(info[1], UV_READABLE | UV_WRITABLE);
    return Result(events == 0 ? uv_poll_stop(poll) : uv_poll_start(poll, events, OnReady));
  }

  // receive(id, buffer, start, end) -> bytes
  Napi::Value Receive(const Napi::CallbackInfo& info) {
    Bytes room = Range(info[1], info[2], info[3]);
    return Result(Find(info[0]).socket.Receive(room.data, room.size));
  }

  // send(id, first, start, end, second?) -> bytes
  Napi::Value Send(const Napi::CallbackInfo& info) {
    std::string_view second = info.Length() > 4 ? ToBytes(info[4]) : std::string_view();
    Bytes first = Range(info[1], info[2], info[3]);
    return Result(Find(info[0]).socket.Send(first, second.substr(0, kMaxTransfer)));
  }

  // hold(on): whether the process is kept alive
  Napi::Value Hold(const Napi::CallbackInfo& info) {
    (ToBool(info[0]) ? uv_ref : uv_unref)(AsHandle(&anchor_));
    return {};
  }

  static int ToInt(Napi::Value value, int most) { return static_cast<int>(ToSize(value, 0, most)); }
  static int ToPort(Napi::Value value) { return ToInt(value, UINT16_MAX); }

  static Bytes Range(Napi::Value array, Napi::Value start, Napi::Value end) {
    Bytes bytes = ToBytes(array);
    size_t from = ToSize(start, 0, bytes.size);
    return {bytes.data + from, std::min(kMaxTransfer, ToSize(end, from, bytes.size) - from)};
  }

  Napi::Value Result(int64_t number) {
    return Napi::Number::New(env_, static_cast<double>(number));
  }

  Entry& Find(Napi::Value id) {
    size_t index = ToSize(id, 0, UINT32_MAX);
    if (index < entries_.size() && entries_[index] != nullptr) return *entries_[index];
    throw Napi::RangeError::New(env_, "expected an open socket");
  }

  template <typename Make>
  Napi::Value Add(Make make) {
    auto entry = std::make_unique<Entry>();
    int status = make(entry->socket);
    if (status == 0) status = uv_poll_init_socket(loop_, &entry->poll, entry->socket.descriptor());
    if (status != 0) return Result(status);
    if (free_ids_.empty()) {
      free_ids_.push_back(static_cast<uint32_t>(entries_.size()));
      entries_.push_back(nullptr);
    }
    uint32_t id = entry->id = free_ids_.back();
    free_ids_.pop_back();
    entry->network = this;
    entry->poll.data = entry.get();
    uv_unref(AsHandle(&entry->poll));
    entries_[id] = entry.release();
    handles_++;
    return Result(id);
  }

  // The socket closes now, so that its address can be bound again at once.
  void Remove(Entry& entry) {
    entries_[entry.id] = nullptr;
    free_ids_.push_back(entry.id);
    uv_close(AsHandle(&entry.poll), [](uv_handle_t* handle) {
      std::unique_ptr<Entry> closed(static_cast<Entry*>(handle->data));
      closed->network->OnClosed();
    });
    entry.socket.Close();
  }

  void OnClosed() {
    if (--handles_ > 0) return;
    napi_async_cleanup_hook_handle hook = hook_;
    delete this;
    napi_remove_async_cleanup_hook(hook);
  }

  static void OnCleanup(napi_async_cleanup_hook_handle, void* data) {
    Network* self = static_cast<Network*>(data);
    for (Entry* entry : self->entries_) {
      if (entry != nullptr) self->Remove(*entry);
    }
    napi_async_destroy(self->env_, self->context_);
    napi_delete_reference(self->env_, self->signal_);
    uv_close(AsHandle(&self->anchor_),
             [](uv_handle_t* handle) { static_cast<Network*>(handle->data)->OnClosed(); });
  }

  // Plain Node-API calls: their failure in a terminating worker must not become an exception here.
  static void OnReady(uv_poll_t* poll, int status, int events) {
    const Entry* entry = static_cast<Entry*>(poll->data);
    const Network* self = entry->network;
    napi_env env = self->env_;
    napi_handle_scope scope;
    if (napi_open_handle_scope(env, &scope) != napi_ok) return;
    napi_value signal, arguments[2], error;
    if (napi_get_reference_value(env, self->signal_, &signal) == napi_ok &&
        napi_create_uint32(env, entry->id, &arguments[0]) == napi_ok &&
        napi_create_int32(env, status < 0 ? kBroken : events, &arguments[1]) == napi_ok &&
        napi_make_callback(env, self->context_, signal, signal, 2, arguments, nullptr) ==
            napi_pending_exception &&
        napi_get_and_clear_last_exception(env, &error) == napi_ok) {
      napi_fatal_exception(env, error);
    }
    napi_close_handle_scope(env, scope);
  }

  napi_env env_;
  uv_loop_t* loop_ = nullptr;
  napi_ref signal_ = nullptr;
  napi_async_context context_ = nullptr;
  napi_async_cleanup_hook_handle hook_ = nullptr;
  uv_async_t anchor_;
  // Those that libuv has not closed yet, the anchor among them.
  size_t handles_ = 1;
  std::vector<Entry*> entries_;
  std::vector<uint32_t> free_ids_;
};

}  // namespace

void ExportNetwork(Napi::Env env, Napi::Object exports) {
  exports["openNetwork"] = Napi::Function::New<Network::Start>(env);
}

}  // namespace zmtls
