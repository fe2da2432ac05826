// Waits for several sockets at once, apart from the event loop.

#pragma once

#include <vector>

#include "sockets.h"

#ifndef _WIN32
#include <poll.h>
#endif

namespace zmtls {

// Beside UV_READABLE and UV_WRITABLE.
constexpr int kBroken = 4;

// Lets another thread cut a wait short. Windows polls only sockets, so there every wait is short.
class Waker {
 public:
  Waker() = default;
  Waker(const Waker&) = delete;
  Waker& operator=(const Waker&) = delete;
  ~Waker();

  bool Open();
  void Wake();

 private:
  friend class PollSet;
  [[maybe_unused]] uv_file ends_[2] = {-1, -1};
};

class PollSet {
 public:
  void Clear() { items_.clear(); }
  void Add(const Socket& socket, int events);
  // For at most `timeout` milliseconds. It may return early with nothing ready.
  void Wait(int timeout, Waker* waker = nullptr);
  // What the socket that was added at this place is ready for, as libuv would tell it.
  int EventsAt(size_t index) const;

 private:
  std::vector<pollfd> items_;
};

}  // namespace zmtls
