// Sockets on the event loop, known to JavaScript by small numbers. This only says when one is
// ready and makes the system calls: what to read and write, and how much may wait, is decided in
// src/carrier.
//
// They are polled, and are not libuv's streams, because a stream's pending connect or write keeps
// the process alive. Here only `hold` does.

#include "network.h"

#include <algorithm>
#include <memory>
#include <vector>

#include "../values.h"
#include "busy-clock.h"
#include "stand-in.h"

namespace zmtls {
namespace {

constexpr size_t kMaxTransfer = 1 << 30;
// About how many sockets `look` gets through in a tenth of a millisecond.
constexpr double kLookRate = 500;

class Network {
 public:
  // openNetwork(signal) -> the functions below. signal(id, events, absence) is called from the
  // event loop. `absence` is in milliseconds: the work that came before this poll.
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
    calls["resetIfLooped"] = self->Export<&Network::ResetIfLooped>();
    calls["nameOf"] = self->Export<&Network::NameOf>();
    calls["watch"] = self->Export<&Network::Watch>();
    calls["receive"] = self->Export<&Network::Receive>();
    calls["send"] = self->Export<&Network::Send>();
    calls["flush"] = self->Export<&Network::Flush>();
    calls["discard"] = self->Export<&Network::Discard>();
    calls["attend"] = self->Export<&Network::Attend>();
    calls["onBreak"] = self->Export<&Network::OnBreak>();
    calls["keepCalling"] = self->Export<&Network::KeepCalling>();
    calls["look"] = self->Export<&Network::Look>();
    calls["away"] = self->Export<&Network::Away>();
    calls["hold"] = self->Export<&Network::Hold>();
    calls["wouldBlock"] = static_cast<int>(UV_EAGAIN);
    return calls;
  }

 private:
  // Outlives its number until libuv has closed the handle.
  struct Entry : Post {
    using Post::Post;
    uv_poll_t poll;
    Network* network;
    uint32_t id;
  };

  using Visit = StandIn::Visit;

  static uv_loop_t* LoopOf(Napi::Env env) {
    uv_loop_t* loop = nullptr;
    NAPI_THROW_IF_FAILED(env, napi_get_uv_event_loop(env, &loop), nullptr);
    return loop;
  }

  Network(Napi::Env env, Napi::Function signal) : env_(env), loop_(LoopOf(env)), clock_(loop_) {
    NAPI_THROW_IF_FAILED_VOID(env, napi_create_reference(env, signal, 1, &signal_));
    Napi::String name = Napi::String::New(env, "zeromq-tls");
    NAPI_THROW_IF_FAILED_VOID(env, napi_async_init(env, signal, name, &context_));
    if (uv_async_init(loop_, &anchor_, OnNews) != 0) throw Napi::Error::New(env, "no event loop");
    uv_prepare_init(loop_, &before_poll_);
    uv_prepare_start(&before_poll_, [](uv_prepare_t* handle) {
      static_cast<Network*>(handle->data)->clock_.HandlePoll();
    });
    anchor_.data = before_poll_.data = this;
    uv_unref(AsHandle(&anchor_));
    uv_unref(AsHandle(&before_poll_));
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
    return Add([&](Entry& made) { return made.stream->socket.Open(static_cast<Family>(family)); });
  }

  // accept(listener) -> id
  Napi::Value Accept(const Napi::CallbackInfo& info) {
    Entry& listener = Find(info[0]);
    return Add([&](Entry& made) {
      if (listener.callers.empty()) return made.stream->socket.Accept(listener.stream->socket);
      made.stream = std::move(listener.callers.front());
      listener.callers.pop_front();
      return 0;
    });
  }

  // mirror(descriptor) -> id
  Napi::Value Mirror(const Napi::CallbackInfo& info) {
    size_t descriptor = ToSize(info[0], 0, INT32_MAX);
    return Add([&](Entry& made) { return made.stream->socket.Mirror(descriptor); });
  }

  Napi::Value Close(const Napi::CallbackInfo& info) {
    Remove(Find(info[0]));
    return {};
  }

  // setOption(id, name, value)
  Napi::Value SetOption(const Napi::CallbackInfo& info) {
    return Result(Find(info[0]).stream->socket.SetOption(ToText(info[1]), ToInt(info[2], INT32_MAX)));
  }

  // listen(id, host, port, backlog)
  Napi::Value Listen(const Napi::CallbackInfo& info) {
    Socket& socket = Find(info[0]).stream->socket;
    return Result(socket.Listen(ToBytes(info[1]), ToPort(info[2]), ToInt(info[3], INT32_MAX)));
  }

  // connect(id, host, port)
  Napi::Value Connect(const Napi::CallbackInfo& info) {
    return Result(Find(info[0]).stream->socket.Connect(ToBytes(info[1]), ToPort(info[2])));
  }

  Napi::Value TakeError(const Napi::CallbackInfo& info) {
    return Result(Find(info[0]).stream->socket.TakeError());
  }

  Napi::Value ResetIfLooped(const Napi::CallbackInfo& info) {
    return Napi::Boolean::New(env_, Find(info[0]).stream->socket.ResetIfLooped());
  }

  // nameOf(id, remote) -> { address, port } | undefined
  Napi::Value NameOf(const Napi::CallbackInfo& info) {
    SocketName name;
    if (!Find(info[0]).stream->socket.GetName(ToBool(info[1]), name)) return {};
    Napi::Object result = Napi::Object::New(env_);
    result["address"] = name.host;
    result["port"] = name.port;
    return result;
  }

  // watch(id, events)
  Napi::Value Watch(const Napi::CallbackInfo& info) {
    Entry& entry = Find(info[0]);
    int events = ToInt(info[1], UV_READABLE | UV_WRITABLE);
    if (!entry.stream->socket.is_open()) return Result(UV_EBADF);
    Visit visit(stand_in_);
    entry.events = events;
    if (IsOwed(entry)) uv_async_send(&anchor_);
    uv_poll_t* poll = &entry.poll;
    return Result(events == 0 ? uv_poll_stop(poll) : uv_poll_start(poll, events, OnReady));
  }

  // receive(id, buffer, start, end) -> bytes
  Napi::Value Receive(const Napi::CallbackInfo& info) {
    Bytes room = Range(info[1], info[2], info[3]);
    Stream& stream = *Find(info[0]).stream;
    Visit visit(stand_in_);
    return Result(stream.Receive(room.data, room.size));
  }

  // send(id, first, start, end, second?) -> the memory that unsent bytes take
  Napi::Value Send(const Napi::CallbackInfo& info) {
    std::string_view second = info.Length() > 4 ? ToBytes(info[4]) : std::string_view();
    Bytes first = Range(info[1], info[2], info[3]);
    Entry& entry = Find(info[0]);
    Visit visit(stand_in_);
    entry.stream->Send(first, second.substr(0, kMaxTransfer));
    if (entry.beat > 0) entry.spoke_at = StandIn::Now();
    if (!entry.stream->unsent.empty()) stand_in_.Start();
    return Result(entry.stream->unsent.held());
  }

  // flush(id) -> the same
  Napi::Value Flush(const Napi::CallbackInfo& info) {
    Stream& stream = *Find(info[0]).stream;
    Visit visit(stand_in_);
    stream.Flush();
    return Result(stream.unsent.held());
  }

  // discard(id): forgets the unsent bytes
  Napi::Value Discard(const Napi::CallbackInfo& info) {
    Stream& stream = *Find(info[0]).stream;
    Visit visit(stand_in_);
    stream.unsent.Clear();
    return {};
  }

  // attend(id, signOfLife, beat): the stand-in is to keep up this connection
  Napi::Value Attend(const Napi::CallbackInfo& info) {
    Entry& entry = Find(info[0]);
    std::string_view sign = ToBytes(info[1]);
    size_t beat = ToSize(info[2], 0, INT32_MAX);
    Visit visit(stand_in_);
    entry.sign_of_life = sign;
    entry.beat = beat;
    entry.spoke_at = StandIn::Now();
    stand_in_.Start();
    return {};
  }

  // onBreak(id, greeting, card): what the stand-in is to say after a peer's connection broke
  Napi::Value OnBreak(const Napi::CallbackInfo& info) {
    Entry& entry = Find(info[0]);
    std::string_view greeting = ToBytes(info[1]), card = ToBytes(info[2]);
    Visit visit(stand_in_);
    entry.greeting = greeting;
    entry.card = card;
    return {};
  }

  // keepCalling(id) -> id. It has no socket, and until it is closed the stand-in acts for it as if
  // the other had just broken.
  Napi::Value KeepCalling(const Napi::CallbackInfo& info) {
    const Entry& broken = Find(info[0]);
    Visit visit(stand_in_);
    auto entry = std::make_unique<Entry>(stand_in_.spares);
    entry->stream->socket.RememberTarget(broken.stream->socket);
    entry->ended = true;
    entry->greeting = broken.greeting;
    entry->card = broken.card;
    return Enter(std::move(entry));
  }

  // look(timeout) -> [id, events, id, events, ...], as the next turn of the loop would signal them
  Napi::Value Look(const Napi::CallbackInfo& info) {
    std::vector<int> numbers = FindReady(ToInt(info[0], INT32_MAX));
    Napi::Array ready = Napi::Array::New(env_, numbers.size());
    for (uint32_t i = 0; i < numbers.size(); i++) ready[i] = numbers[i];
    return ready;
  }

  std::vector<int> FindReady(int timeout) {
    Visit visit(stand_in_);
    PollSet polled;
    std::vector<const Entry*> watched;
    for (const Post* post : stand_in_.posts) {
      if (post == nullptr || post->events == 0) continue;
      if (IsOwed(*post)) timeout = 0;
      polled.Add(post->stream->socket, post->events);
      watched.push_back(static_cast<const Entry*>(post));
    }
    polled.Wait(timeout);
    std::vector<int> ready;
    for (size_t i = 0; i < watched.size(); i++) {
      int events = polled.EventsAt(i) | (IsOwed(*watched[i]) ? UV_READABLE : 0);
      if (events != 0) ready.insert(ready.end(), {static_cast<int>(watched[i]->id), events});
    }
    return ready;
  }

  // away() -> milliseconds since the loop last polled. 0 while a look would cost too much of that.
  Napi::Value Away(const Napi::CallbackInfo&) {
    double away = clock_.Away();
    double sockets = static_cast<double>(stand_in_.posts.size() - free_ids_.size());
    return Napi::Number::New(env_, away < sockets / kLookRate ? 0 : away);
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

  static bool IsOwed(const Post& post) { return (post.events & UV_READABLE) && post.HasNews(); }

  Entry& Find(Napi::Value id) {
    size_t index = ToSize(id, 0, UINT32_MAX);
    const std::vector<Post*>& posts = stand_in_.posts;
    if (index < posts.size() && posts[index] != nullptr) return static_cast<Entry&>(*posts[index]);
    throw Napi::RangeError::New(env_, "expected an open socket");
  }

  template <typename Make>
  Napi::Value Add(Make make) {
    Visit visit(stand_in_);
    auto entry = std::make_unique<Entry>(stand_in_.spares);
    int status = make(*entry);
    if (status != 0) return Result(status);
    status = uv_poll_init_socket(loop_, &entry->poll, entry->stream->socket.descriptor());
    if (status != 0) return Result(status);
    entry->poll.data = entry.get();
    uv_unref(AsHandle(&entry->poll));
    handles_++;
    return Enter(std::move(entry));
  }

  Napi::Value Enter(std::unique_ptr<Entry> entry) {
    std::vector<Post*>& posts = stand_in_.posts;
    if (free_ids_.empty()) {
      free_ids_.push_back(static_cast<uint32_t>(posts.size()));
      posts.push_back(nullptr);
    }
    uint32_t id = entry->id = free_ids_.back();
    free_ids_.pop_back();
    entry->network = this;
    posts[id] = entry.release();
    return Result(id);
  }

  // The socket closes now, so that its address can be bound again at once.
  void Remove(Entry& entry) {
    Visit visit(stand_in_);
    stand_in_.posts[entry.id] = nullptr;
    free_ids_.push_back(entry.id);
    if (!entry.stream->socket.is_open()) return delete &entry;
    uv_close(AsHandle(&entry.poll), [](uv_handle_t* handle) {
      std::unique_ptr<Entry> closed(static_cast<Entry*>(handle->data));
      closed->network->OnClosed();
    });
    entry.stream.reset();
    entry.callers.clear();
    entry.call.Close();
  }

  void OnClosed() {
    if (--handles_ > 0) return;
    napi_async_cleanup_hook_handle hook = hook_;
    delete this;
    napi_remove_async_cleanup_hook(hook);
  }

  static void OnCleanup(napi_async_cleanup_hook_handle, void* data) {
    Network* self = static_cast<Network*>(data);
    self->stand_in_.Stop();
    for (Post* post : self->stand_in_.posts) {
      if (post != nullptr) self->Remove(static_cast<Entry&>(*post));
    }
    napi_async_destroy(self->env_, self->context_);
    napi_delete_reference(self->env_, self->signal_);
    for (uv_handle_t* own : {AsHandle(&self->anchor_), AsHandle(&self->before_poll_)}) {
      uv_close(own, [](uv_handle_t* handle) { static_cast<Network*>(handle->data)->OnClosed(); });
    }
  }

  static void OnReady(uv_poll_t* poll, int status, int events) {
    const Entry* entry = static_cast<Entry*>(poll->data);
    entry->network->Signal(entry->id, status < 0 ? kBroken : events);
  }

  // It comes again in each turn, until all that the stand-in has taken in is read.
  static void OnNews(uv_async_t* anchor) {
    Network* self = static_cast<Network*>(anchor->data);
    for (uint32_t id = 0; id < self->stand_in_.posts.size(); id++) {
      {
        Visit visit(self->stand_in_);
        const Post* post = self->stand_in_.posts[id];
        if (post == nullptr || !IsOwed(*post)) continue;
      }
      uv_async_send(anchor);
      self->Signal(id, UV_READABLE);
    }
  }

  // Plain Node-API calls: their failure in a terminating worker must not become an exception here.
  void Signal(uint32_t id, int events) {
    napi_env env = env_;
    napi_handle_scope scope;
    if (napi_open_handle_scope(env, &scope) != napi_ok) return;
    napi_value signal, arguments[3], error;
    if (napi_get_reference_value(env, signal_, &signal) == napi_ok &&
        napi_create_uint32(env, id, &arguments[0]) == napi_ok &&
        napi_create_int32(env, events, &arguments[1]) == napi_ok &&
        napi_create_int32(env, static_cast<int>(clock_.HandleInput()), &arguments[2]) == napi_ok &&
        napi_make_callback(env, context_, signal, signal, 3, arguments, nullptr) ==
            napi_pending_exception &&
        napi_get_and_clear_last_exception(env, &error) == napi_ok) {
      napi_fatal_exception(env, error);
    }
    napi_close_handle_scope(env, scope);
  }

  napi_env env_;
  uv_loop_t* loop_;
  BusyClock clock_;
  napi_ref signal_ = nullptr;
  napi_async_context context_ = nullptr;
  napi_async_cleanup_hook_handle hook_ = nullptr;
  uv_async_t anchor_;
  uv_prepare_t before_poll_;
  StandIn stand_in_{loop_, anchor_};
  // Those that libuv has not closed yet, the two above among them.
  size_t handles_ = 2;
  std::vector<uint32_t> free_ids_;
};

// detached(action) -> its result. It runs outside any async context, which JavaScript cannot ask for.
Napi::Value Detached(const Napi::CallbackInfo& info) {
  if (!info[0].IsFunction()) throw Napi::TypeError::New(info.Env(), "expected a function");
  return info[0].As<Napi::Function>().MakeCallback(Napi::Object::New(info.Env()), 0, nullptr);
}

}  // namespace

void ExportNetwork(Napi::Env env, Napi::Object exports) {
  exports["openNetwork"] = Napi::Function::New<Network::Start>(env);
  exports["detached"] = Napi::Function::New<Detached>(env);
}

}  // namespace zmtls
