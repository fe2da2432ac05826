#include "poll-set.h"

#include <algorithm>

#ifndef _WIN32
#include <unistd.h>
#endif

namespace zmtls {

void PollSet::Add(const Socket& socket, int events) {
  int wanted = (events & UV_READABLE ? POLLIN : 0) | (events & UV_WRITABLE ? POLLOUT : 0);
  items_.push_back({socket.descriptor(), static_cast<short>(wanted), 0});
}

int PollSet::EventsAt(size_t index) const {
  const pollfd& item = items_[index];
  if (item.revents & (POLLERR | POLLNVAL)) return kBroken;
  int ready = item.revents & POLLHUP ? item.events : item.revents;
  return (ready & POLLIN ? UV_READABLE : 0) | (ready & POLLOUT ? UV_WRITABLE : 0);
}

#ifdef _WIN32

Waker::~Waker() {}
bool Waker::Open() { return true; }
void Waker::Wake() {}

void PollSet::Wait(int timeout, Waker* waker) {
  constexpr int kLongestWait = 100;
  if (waker != nullptr) timeout = std::min(timeout, kLongestWait);
  if (items_.empty()) Sleep(static_cast<DWORD>(timeout));
  else WSAPoll(items_.data(), static_cast<ULONG>(items_.size()), timeout);
}

#else

Waker::~Waker() {
  for (uv_file end : ends_) {
    if (end >= 0) close(end);
  }
}

bool Waker::Open() {
  return ends_[0] >= 0 || uv_pipe(ends_, UV_NONBLOCK_PIPE, UV_NONBLOCK_PIPE) == 0;
}

// A pipe that is full wakes as well.
void Waker::Wake() { [[maybe_unused]] ssize_t count = write(ends_[1], "", 1); }

void PollSet::Wait(int timeout, Waker* waker) {
  if (waker != nullptr) items_.push_back({waker->ends_[0], POLLIN, 0});
  poll(items_.data(), static_cast<nfds_t>(items_.size()), timeout);
  if (waker == nullptr || items_.back().revents == 0) return;
  char bytes[64];
  [[maybe_unused]] ssize_t count = read(waker->ends_[0], bytes, sizeof bytes);
}

#endif

}  // namespace zmtls
