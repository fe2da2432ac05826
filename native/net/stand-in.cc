#include "stand-in.h"

#include <algorithm>

namespace zmtls {
namespace {

// Milliseconds. A loop that leaves a ready socket alone for a tick is blocked.
constexpr uint64_t kTick = 20;
// With many sockets a `poll` costs more, so a tick is a millisecond longer for each so many.
constexpr size_t kPostsPerMillisecond = 100;
constexpr uint64_t kCallInterval = 200;
constexpr uint64_t kNever = UINT64_MAX;

// What is read ahead, for one connection and for all. The first is above a peer's usual window.
constexpr size_t kMostUnread = 8 << 20;
constexpr size_t kMostUnreadInAll = 64 << 20;
constexpr size_t kMostCallers = 4096;
constexpr size_t kReadSize = 32 * 1024;

bool IsOver(int64_t received) { return received <= 0 && received != UV_EAGAIN; }

}  // namespace

StandIn::Visit::Visit(StandIn& stand_in) : mutex_(stand_in.mutex_) {
  uv_mutex_lock(&mutex_);
  stand_in.visits_++;
  if (!stand_in.polling_) return;
  stand_in.polling_ = false;
  stand_in.waker_.Wake();
}

StandIn::StandIn(uv_loop_t* loop, uv_async_t& news) : loop_(loop), news_(news) {
  uv_mutex_init(&mutex_);
  uv_cond_init(&stop_);
}

StandIn::~StandIn() {
  Stop();
  uv_cond_destroy(&stop_);
  uv_mutex_destroy(&mutex_);
}

void StandIn::Start() {
  if (running_ || stopping_ || !waker_.Open()) return;
  auto run = [](void* self) { static_cast<StandIn*>(self)->Run(); };
  running_ = uv_thread_create(&thread_, run, this) == 0;
}

void StandIn::Stop() {
  {
    Visit visit(*this);
    stopping_ = true;
    uv_cond_signal(&stop_);
  }
  if (running_) uv_thread_join(&thread_);
  running_ = false;
}

// It holds the mutex, except while it waits.
void StandIn::Run() {
  uv_mutex_lock(&mutex_);
  while (!stopping_) {
    uint64_t visits = visits_;
    if (!StaysAway(visits)) continue;
    // The loop is idle or blocked.
    spares.clear();
    WaitForWork();
    if (!IsBlocked(visits)) {
      called_at_ = Now();
      continue;
    }
    uint64_t idle = uv_metrics_idle_time(loop_);
    for (; visits == visits_ && idle == uv_metrics_idle_time(loop_); WaitForWork()) Serve();
  }
  uv_mutex_unlock(&mutex_);
}

bool StandIn::StaysAway(uint64_t visits) {
  uint64_t tick = kTick + posts.size() / kPostsPerMillisecond;
  if (visits == visits_) uv_cond_timedwait(&stop_, &mutex_, tick * 1000000);
  return visits == visits_;
}

bool StandIn::IsBlocked(uint64_t visits) {
  uint64_t idle = uv_metrics_idle_time(loop_);
  return StaysAway(visits) && idle == uv_metrics_idle_time(loop_);
}

// Listeners are left out: one that is being polled would keep its port for a moment after a close.
void StandIn::WaitForWork() {
  polled_.Clear();
  polled_posts_.clear();
  unread_ = 0;
  has_break_ = false;
  for (const Post* post : posts) unread_ += post ? post->stream->unread.held() : 0;
  uint64_t due = kNever;
  for (Post* post : posts) {
    if (post == nullptr) continue;
    has_break_ |= post->ended;
    due = std::min(due, SignDue(*post));
    int events = (MayRead(*post) ? UV_READABLE : 0) |
                 (post->ended || post->stream->unsent.empty() ? 0 : UV_WRITABLE);
    if (events == 0) continue;
    polled_.Add(post->stream->socket, events);
    polled_posts_.push_back(post);
  }
  if (has_break_) due = std::min(due, called_at_ + kCallInterval);
  uint64_t wait = std::min<uint64_t>(due - std::min(due, Now()), INT32_MAX);

  polling_ = true;
  uv_mutex_unlock(&mutex_);
  polled_.Wait(static_cast<int>(wait), &waker_);
  uv_mutex_lock(&mutex_);
  polling_ = false;
}

// Only if the loop has not been here since `WaitForWork`, whose posts may otherwise be gone.
void StandIn::Serve() {
  for (size_t i = 0; i < polled_posts_.size(); i++) {
    if (polled_.EventsAt(i) == 0) continue;
    Post& post = *polled_posts_[i];
    post.stream->Flush();
    if (MayRead(post)) ReadAhead(post);
  }
  uint64_t now = Now();
  bool calls = has_break_ && now >= called_at_ + kCallInterval;
  if (calls) called_at_ = now;
  bool has_news = false;
  for (Post* post : posts) {
    if (post == nullptr) continue;
    if (now >= SignDue(*post)) {
      post->stream->Send(post->sign_of_life);
      post->spoke_at = now;
      post->owes_sign = false;
    }
    if (calls && !post->greeting.empty()) {
      if (post->card.empty()) GreetCallers(*post);
      else if (post->ended) CallAgain(*post);
    }
    has_news |= post->HasNews();
  }
  if (has_news) uv_async_send(&news_);
}

bool StandIn::MayRead(const Post& post) const {
  return !post.sign_of_life.empty() && !post.ended && (post.events & UV_READABLE) &&
         post.stream->unread.held() < kMostUnread && unread_ < kMostUnreadInAll;
}

// While bytes wait to be sent, they are the sign. Without room to read, we would miss the question.
uint64_t StandIn::SignDue(const Post& post) const {
  if (post.sign_of_life.empty() || post.ended || !post.stream->unsent.empty()) return kNever;
  if (post.owes_sign) return post.spoke_at + kTick;
  bool is_deaf = (post.events & UV_READABLE) && !MayRead(post);
  uint64_t silence = std::min(post.beat > 0 ? post.beat : kNever, is_deaf ? 5 * kTick : kNever);
  return silence == kNever ? kNever : post.spoke_at + silence;
}

void StandIn::ReadAhead(Post& post) {
  char buffer[kReadSize];
  Stream& stream = *post.stream;
  int64_t count = stream.socket.Receive(buffer, sizeof buffer);
  post.ended = IsOver(count);
  if (count <= 0) return;
  std::string_view bytes(buffer, static_cast<size_t>(count));
  // Two stand-ins must not answer each other for ever.
  post.owes_sign |= bytes != post.sign_of_life;
  unread_ -= stream.unread.held();
  stream.unread.Push(bytes);
  unread_ += stream.unread.held();
}

// The loop makes its own connection when it is back, and this one is closed with the post.
void StandIn::CallAgain(Post& post) {
  Socket& call = post.call;
  if (!call.is_open()) {
    post.has_greeted = false;
    if (call.ConnectAs(post.stream->socket) < 0) return call.Close();
  }
  if (call.ResetIfLooped()) return call.Close();
  std::string_view greeting = post.has_greeted ? std::string_view() : post.greeting;
  int64_t sent = call.Send(greeting, post.card);
  if (!post.has_greeted && (sent == UV_EAGAIN || sent == UV_ENOTCONN) && call.TakeError() == 0) {
    return;
  }
  post.has_greeted = true;
  char answers[kReadSize];
  bool is_whole = sent == static_cast<int64_t>(greeting.size() + post.card.size());
  if (!is_whole || IsOver(call.Receive(answers, sizeof answers))) call.Close();
}

// What a caller says before it has our whole greeting is short. One that says more is left to wait.
void StandIn::GreetCallers(Post& post) {
  post.callers.remove_if([](const std::unique_ptr<Stream>& caller) {
    char bytes[256];
    if (!caller->unread.empty() && caller->unread.front().size() >= sizeof bytes) return false;
    int64_t count = caller->socket.Receive(bytes, sizeof bytes);
    if (count > 0) caller->unread.Push({bytes, static_cast<size_t>(count)});
    return IsOver(count);
  });
  while (post.callers.size() < kMostCallers) {
    auto caller = std::make_unique<Stream>(spares);
    if (caller->socket.Accept(post.stream->socket) != 0) return;
    caller->Send(post.greeting);
    caller->sent_ahead = post.greeting.size();
    post.callers.push_back(std::move(caller));
  }
}

}  // namespace zmtls
